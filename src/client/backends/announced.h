/* The addresses that the owner has announced. They are signed, so one backend is enough to learn of
 * them, even when too few are left for a read. Nothing here follows them. */
#pragma once

#include "client/backends/pool.h"
#include "drive/manifest.h"

/* The newest generation that any backend which is up serves; its number is 0 if there is none. */
struct cpir_generation_ref cpir_newest_anywhere(struct cpir_pool *pool,
                                                const struct cpir_config *config);

/* Fetches that generation's manifest, and passes its addresses to `cpir_pool_announce`. */
CPIR_MUST_CHECK bool cpir_announced_fetch(struct cpir_pool *pool, const struct cpir_config *config,
                                          struct cpir_error *error);

/* The same for a manifest that is at hand. */
CPIR_MUST_CHECK bool cpir_announced_take(struct cpir_pool *pool, const struct cpir_config *config,
                                         const struct cpir_manifest *manifest,
                                         struct cpir_error *error);
