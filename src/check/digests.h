/* Names for the parts of a generation, so that a later check can pass over those that it knows.
 * Each covers all that the part's check depends on, and nothing that an update shifts. */
#pragma once

#include "drive/catalog/catalog.h"

/* A set. Starts as zeros. */
struct cpir_digests {
    struct cpir_256 *items;
    size_t count, capacity;
};

void cpir_digests_free(struct cpir_digests *digests);
void cpir_digests_add(struct cpir_digests *digests, struct cpir_256 digest);

/* Must come between adding and looking up. */
void cpir_digests_sort(struct cpir_digests *digests);

/* `digests` may be NULL. */
bool cpir_digests_have(const struct cpir_digests *digests, struct cpir_256 digest);

/* Of a segment's name alone. */
struct cpir_256 cpir_salt_digest(const struct cpir_segment *segment);

struct cpir_256 cpir_segment_digest(const struct cpir_manifest *manifest,
                                    const struct cpir_catalog *catalog,
                                    const struct cpir_segment *segment);

/* Of a compressed file that has pages. `dictionary` is the hash of the catalog's. */
struct cpir_256 cpir_file_digest(const struct cpir_manifest *manifest,
                                 const struct cpir_catalog *catalog,
                                 const struct cpir_256 *dictionary, const struct cpir_node *file);

/* The page after the last that holds bytes of a file with pages. */
uint32_t cpir_end_page(const struct cpir_manifest *manifest, const struct cpir_node *file);
