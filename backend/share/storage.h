/* Where a backend keeps its share of each segment:
 *
 *   without a cache           in a buffer
 *   with one                  in a file there, which is mapped
 *   with a limit on memory    in a file, and some also in a buffer (see residency.h)
 *
 * A segment that the cache cannot take stays in a buffer until it can. */
#pragma once

#include "drive/manifest/manifest.h"
#include "share/cache_directory.h"
#include "share/segment_copy.h"

#define UNLIMITED_MEMORY UINT64_MAX

struct storage {
    struct cpir_store *store;
    struct cache_directory *cache; /* or NULL */
    uint64_t memory;               /* for copies */
    const atomic_bool *stop;

    _Atomic uint64_t copied_bytes;
    _Atomic uint64_t scanned_bytes; /* from disk */
    _Atomic uint64_t cache_faults;
    _Atomic double next_read_warning;
    _Atomic double next_write_warning;
};

struct stored_segment {
    struct storage *storage;
    struct cpir_name name;
    struct cpir_object object;
    atomic_uint users;
    /* One for each block, from content that had the right hash; or NULL. They are far quicker to
     * check than that, and need not be checked all at once. */
    uint64_t *_Atomic checksums;
    _Atomic double verified; /* when all of it was last seen to be right */
    atomic_bool unreadable;  /* its file, at the last attempt */

    /* For the thread that follows the store. */
    struct segment_copy *copy; /* or NULL */
    struct file_stamp stamp;   /* of its file, when that was taken for sound; or zero */
    bool resident;             /* as last planned */
};

/* `cache_directory` may be NULL if memory is unlimited. `storage` needs closing even after a
 * failure. */
CPIR_MUST_CHECK bool storage_open(struct storage *storage, const char *location,
                                  const char *cache_directory, uint64_t memory,
                                  const atomic_bool *stop, struct cpir_error *error);
void storage_close(struct storage *storage);

/* From the cache if it is there, and with one user. A copy is always verified; under a limit on
 * memory a file is not, until it is read. Any thread may call it. */
CPIR_MUST_CHECK struct stored_segment *storage_fetch(struct storage *storage,
                                                     const struct cpir_manifest *manifest,
                                                     const struct cpir_segment *segment,
                                                     unsigned share, struct cpir_error *error);
void stored_segment_release(struct stored_segment *stored);

/* Reads and verifies a part of its file, somewhere into `room`, which is as for `cache_read`.
 * Returns where, or NULL. Any thread may call it. */
CPIR_MUST_CHECK const uint8_t *stored_segment_read(struct stored_segment *stored, uint64_t offset,
                                                   size_t size, struct cpir_buffer *room);

/* The rest is for the thread that follows the store, and logs its failures. */

static inline bool stored_segment_has_file(const struct stored_segment *stored)
{
    return stored->stamp.size > 0 && !stored->unreadable;
}

/* Verifies its file, and replaces one that is not sound. This may change `copy`. */
CPIR_MUST_CHECK bool stored_segment_repair(struct stored_segment *stored);

/* Gives it a copy, if its file or its store allows. */
void stored_segment_load(struct stored_segment *stored);

void stored_segment_unload(struct stored_segment *stored);
