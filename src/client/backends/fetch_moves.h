/* The addresses that the owner has announced. They are signed, so one backend is enough to learn of
 * them, even when too few are left for a read. Nothing here follows them. */
#pragma once

#include "client/backends/pool.h"
#include "drive/manifest/manifest.h"

/* Passes a manifest's addresses to `cpir_pool_note_moves`. */
CPIR_MUST_CHECK bool cpir_take_moves(struct cpir_pool *pool, const struct cpir_config *config,
                                     const struct cpir_manifest *manifest,
                                     struct cpir_error *error);

/* The same for the newest generation that any backend serves. Its manifest is fetched unless the
 * pool has heard it already. */
CPIR_MUST_CHECK bool cpir_fetch_moves(struct cpir_pool *pool, const struct cpir_config *config,
                                      struct cpir_error *error);

/* For a caller that can do without. */
void cpir_try_to_fetch_moves(struct cpir_pool *pool, const struct cpir_config *config);
