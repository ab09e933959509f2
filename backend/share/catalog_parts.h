/* The objects under catalogs/ that readers of one generation may ask for. Generations share those
 * that they have in common. */
#pragma once

#include "drive/manifest/manifest.h"
#include "store/store.h"

struct catalog_part {
    struct cpir_256 hash;
    struct cpir_buffer bytes;
    atomic_uint users;
};

struct catalog_parts {
    struct catalog_part *all[CPIR_MOST_PARTS];
    size_t count;
};

/* Fetches those that `older`, which may be NULL, lacks. Without `has_readers`, only those that list
 * the segments. `parts` starts as zeros, and needs freeing even after a failure. */
CPIR_MUST_CHECK bool catalog_parts_load(struct catalog_parts *parts, struct cpir_store *store,
                                        const struct cpir_manifest *manifest, bool has_readers,
                                        const struct catalog_parts *older,
                                        struct cpir_error *error);
void catalog_parts_free(struct catalog_parts *parts);

/* NULL if none has these 32 bytes as its hash. */
struct catalog_part *catalog_parts_find(const struct catalog_parts *parts, const uint8_t *hash);
