/* The cache's copy of all that the store has besides segments: the head, and the manifests and
 * catalogs that it names. With those a backend can start while its store is out of reach.
 * For the thread that follows the store. */
#pragma once

#include "share/loaded_generation.h"

/* `loaded` are the generations of `head`. Writes what is missing, or with `verifies` damaged; then
 * the head; and only then removes what that does not name. */
CPIR_MUST_CHECK bool cache_index_save(struct cache_directory *cache, const struct cpir_head *head,
                                      struct loaded_generation *const loaded[], size_t count,
                                      bool verifies, struct cpir_error *error);
