/* What the stores hold, and what is known to be lost. It goes by names and sizes, and reads only
 * the segments that are marked as lost, since a listing does not show damage of the right size. */
#pragma once

#include "store/store_set.h"

#define CPIR_LOST_FOLDER "lost" /* of the marks: empty objects, named as their segments are */

enum cpir_health {
    CPIR_SEGMENT_WHOLE,
    CPIR_SEGMENT_REPAIRABLE,
    CPIR_SEGMENT_LOST,
};

struct cpir_marked {
    struct cpir_256 salt;
    uint32_t unsound; /* a bit for each store */
};

/* Starts as zeros, and needs freeing even after a failure. */
struct cpir_holdings {
    const struct cpir_store_set *stores;
    struct cpir_listing listings[CPIR_MAX_SHARES];
    struct cpir_marked *marked; /* the segments that have been read */
    size_t marked_count, marked_capacity;
};

/* Lists every store, anew if it has before. */
CPIR_MUST_CHECK bool cpir_holdings_take(struct cpir_holdings *holdings,
                                        const struct cpir_store_set *stores,
                                        struct cpir_error *error);
void cpir_holdings_free(struct cpir_holdings *holdings);

/* Adds a store's catalogs, marks, manifests and segments to `listing`. */
CPIR_MUST_CHECK bool cpir_list_objects(struct cpir_store *store, struct cpir_listing *listing,
                                       struct cpir_error *error);

/* What reading a segment has shown. NULL if it has no mark. */
struct cpir_marked *cpir_read_marked(struct cpir_holdings *holdings,
                                     const struct cpir_manifest *manifest,
                                     const struct cpir_segment *segment);

/* Unless it is whole, `*share` is a store that lacks it. `share` may be NULL. */
enum cpir_health cpir_segment_health(struct cpir_holdings *holdings,
                                     const struct cpir_manifest *manifest,
                                     const struct cpir_segment *segment, unsigned *share);

/* Whether a part of a generation's catalog is in no store. */
bool cpir_lacks_a_part(const struct cpir_holdings *holdings, const struct cpir_manifest *manifest);

/* Fails if some stores have the generation's manifest or a part of its catalog, and others not. */
CPIR_MUST_CHECK bool cpir_check_copies(const struct cpir_holdings *holdings,
                                       const struct cpir_generation_ref *generation,
                                       const struct cpir_manifest *manifest,
                                       struct cpir_error *error);

/* Says that a store lacks an object which `repair` can rebuild. Returns false. */
bool cpir_fail_for_repair(const struct cpir_holdings *holdings, unsigned share,
                          struct cpir_name name, struct cpir_error *error);

struct cpir_name cpir_mark_name(const struct cpir_256 *salt);
