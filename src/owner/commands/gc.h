/* Gives back the space of all that the newest generations do not need. */
#pragma once

#include <stdint.h>

#include "base/error.h"

struct cpir_gc_result {
    uint64_t generation; /* the newest, afterwards */
    uint64_t oldest;     /* that is kept */
    uint64_t dead_bytes; /* of replaced and deleted files */
    uint64_t segments_compacted;
    uint64_t uploaded; /* these three over all stores */
    uint64_t objects_removed;
    uint64_t bytes_removed;
};

/* Keeps the newest `keep` generations, at least one. A dry run counts as removed only what can go
 * without compacting. */
CPIR_MUST_CHECK bool cpir_gc(const char *drive_path, uint64_t keep, bool dry_run,
                             struct cpir_gc_result *result, struct cpir_error *error);
