/* The head under `cache_dir`, which names the generation whose manifest and catalog are kept there.
 * It is the owner's, so a reader who is offline checks it like one from a backend. */
#pragma once

#include "client/backends/choice.h"
#include "client/backends/kept_objects.h"

/* Nothing happens without `cache_dir`. A failure is a warning. */
void cpir_offline_save(const struct cpir_config *config, const struct cpir_head *head);

/* Of the generations that the head names, those whose manifest is kept. */
CPIR_MUST_CHECK bool cpir_offer_of_cache(const struct cpir_config *config,
                                         const struct cpir_kept_objects *kept,
                                         struct cpir_offer *offer, struct cpir_error *error);

/* The error for a cache that lacks part of a generation. */
void cpir_offline_explain(const struct cpir_config *config, struct cpir_error *error);
