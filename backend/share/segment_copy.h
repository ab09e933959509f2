/* A segment's share in memory: in a buffer, or as a mapping of its file in the cache. */
#pragma once

#include <stdatomic.h>

#include "base/memory.h"

struct segment_copy {
    struct cpir_buffer bytes;
    bool mapped;
    atomic_bool broken; /* its file was damaged under the mapping */
    atomic_uint users;
    _Atomic uint64_t *total; /* bytes of all copies, in which this one counts while it lives */
};

/* Takes over `bytes`. The result has one user. */
struct segment_copy *copy_new(struct cpir_buffer bytes, bool mapped, _Atomic uint64_t *total);

/* Both take NULL. */
struct segment_copy *copy_share(struct segment_copy *copy);
void copy_release(struct segment_copy *copy);

/* Reading a mapping whose file is cut short, or whose disk fails, would end the process. Between
 * these calls the thread reads zeros from such a copy instead, which is then `broken`. Some of
 * `copies` may be NULL. */
void copies_guard(struct segment_copy *const copies[], size_t count);
void copies_unguard(void);

/* False if the copy is broken. */
CPIR_MUST_CHECK bool copy_read(struct segment_copy *copy, uint64_t offset, struct cpir_buffer part);
