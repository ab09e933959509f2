/* scheme=whole: downloading K whole shares, which shows nothing even if everyone colludes. */
#pragma once

#include "client/backends/loader.h"

/* Fills `generation->whole`. From stores, what `older` already holds is not fetched again;
 * `older` may be NULL. */
CPIR_MUST_CHECK bool cpir_whole_download(struct cpir_loader *loader,
                                         struct cpir_generation *generation,
                                         const struct cpir_generation *older,
                                         struct cpir_error *error);

/* Only the room for it, within `whole_limit`. */
CPIR_MUST_CHECK bool cpir_whole_allocate(const struct cpir_config *config,
                                         struct cpir_generation *generation,
                                         struct cpir_error *error);
