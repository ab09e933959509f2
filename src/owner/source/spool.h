/* Holds the bytes of files that have no path to be read from, such as a tar stream's. They lie in a
 * file without a name in $TMPDIR or /var/tmp, under a key that only this process has. For one
 * thread. */
#pragma once

#include "drive/catalog/catalog.h"

/* Set in the `source_id` of a node whose bytes are here. */
#define CPIR_SPOOLED ((uint64_t)1 << 63)

/* Starts as zeros. */
struct cpir_spool {
    const char *directory; /* NULL until the file is open */
    int descriptor;
    struct cpir_256 key;
    struct cpir_frame *frames;
    size_t *first_frames; /* of each file */
    size_t frame_count, frame_capacity, file_count, file_capacity;
};

void cpir_spool_free(struct cpir_spool *spool);

/* Starts the next file, and makes `node` stand for it. */
void cpir_spool_begin(struct cpir_spool *spool, struct cpir_node *node);

/* Takes that file's frames in order; those that are left out are zeros. Overwrites `frame`,
 * unless it fails. */
CPIR_MUST_CHECK bool cpir_spool_add(struct cpir_spool *spool, uint64_t index, uint8_t *frame,
                                    size_t size, struct cpir_error *error);

/* The file's first frame from `index` on that is not all zeros, or UINT64_MAX. */
uint64_t cpir_spool_next(const struct cpir_spool *spool, const struct cpir_node *node,
                         uint64_t index);

/* The first `size` bytes of a frame. False with errno set. */
CPIR_MUST_CHECK bool cpir_spool_read(const struct cpir_spool *spool, const struct cpir_node *node,
                                     uint64_t index, uint8_t *out, size_t size);
