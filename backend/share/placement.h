/* Which of a generation's segments are in memory, at one moment. It does not change, and keeps
 * their copies alive for the scans that use it. */
#pragma once

#include "share/storage.h"

struct placement {
    struct segment_copy **copies; /* by segment; NULL for one on disk, or not held at all */
    size_t segment_count;
    const uint8_t **shares; /* by page; NULL for those of such a segment */
    atomic_uint users;
};

/* Some of `segments` may be NULL. The result has one user. */
struct placement *placement_new(const struct cpir_manifest *manifest,
                                struct stored_segment *const segments[]);
void placement_release(struct placement *placement);

/* Whether `placement_new` would give the same. */
bool placement_is_current(const struct placement *placement,
                          struct stored_segment *const segments[]);
