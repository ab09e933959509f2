/* Downloading a manifest or catalog, which any one backend can supply. */
#pragma once

#include "client/fleet.h"

/* Gets `object` from a backend that serves `generation`, at `route` and its hash, and checks it.
 * Its size is signed, so no backend can make the reader take more. `content` needs freeing even
 * after a failure. */
CPIR_MUST_CHECK bool cpir_fetch(struct cpir_fleet *fleet, const struct cpir_config *config,
                                const struct cpir_generation_ref *generation, const char *route,
                                const struct cpir_object *object, struct cpir_buffer *content,
                                struct cpir_error *error);
