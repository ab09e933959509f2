/* The earlier generations that the stores still hold. Each manifest names its parent, and gc
 * removes a generation's manifest before the rest of it. An earlier generation needs only those of
 * its segments in which it has files. */
#pragma once

#include "store/store_set.h"

struct cpir_history {
    const struct cpir_store_set *stores;
    struct cpir_generation_ref next;
    struct cpir_listing *listings; /* of each store's manifests, once they are needed */
    bool is_listed[CPIR_MAX_SHARES];

    /* After each step. */
    struct cpir_generation_ref generation;
    struct cpir_manifest manifest;
    bool is_cut_short; /* by a store that failed; the step's error says how */
};

/* Before the newest generation. */
struct cpir_history cpir_history_start(const struct cpir_store_set *stores);
void cpir_history_free(struct cpir_history *history);
#define CPIR_HISTORY CPIR_SCOPED(cpir_history_free) struct cpir_history

/* Goes one generation back. False at the end. */
CPIR_MUST_CHECK bool cpir_history_step(struct cpir_history *history, struct cpir_error *error);

/* The generation before the one with this manifest, or zeros. */
struct cpir_generation_ref cpir_parent_of(const struct cpir_store_set *stores,
                                          const struct cpir_manifest *manifest);

/* For each segment, whether a file lies in it. For free(). */
bool *cpir_used_segments(const struct cpir_manifest *manifest, const struct cpir_catalog *catalog);

/* Sets `used[i]` for each segment i that a file with pages lies in. */
void cpir_mark_segments(const struct cpir_manifest *manifest, uint32_t first_page,
                        uint64_t stored_size, bool used[]);

/* Whether a generation's manifest or a part of its catalog is in no store, and which. `manifest` is
 * as much as could be loaded. A store that does not answer may well have it. */
bool cpir_generation_is_lost(const struct cpir_store_set *stores,
                             const struct cpir_generation_ref *generation,
                             const struct cpir_manifest *manifest, struct cpir_name *name);
