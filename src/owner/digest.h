/* The keyed hash by which the owner of a format 2 drive knows a file's content. It is built from
 * the hashes of frames, so that they can be made on all cores, and zeros cost nothing. */
#pragma once

#include <sys/types.h>

#include "base/progress.h"
#include "drive/catalog/catalog.h"

/* Starts as zeros. */
struct cpir_digest {
    struct cpir_256 chain;
};

/* `bytes` is not empty. */
bool cpir_is_zero(struct cpir_bytes bytes);

/* Takes the hashes of the frames that are not all zeros, in order. */
void cpir_digest_add(struct cpir_digest *digest, uint64_t index, const struct cpir_256 *hash);
struct cpir_256 cpir_digest_end(struct cpir_digest digest, const struct cpir_256 *key,
                                uint64_t size);

/* Finds the frames of an open file that are not wholly in a hole. Starts as {descriptor, size}. */
struct cpir_holes {
    int file;
    uint64_t size;
    uint64_t data_end;
};

/* The first such frame from `index` on, which never falls; past the last if there is none. */
uint64_t cpir_skip_holes(struct cpir_holes *holes, uint64_t index);

/* Like `cpir_read_fully`, for one frame. */
CPIR_MUST_CHECK ssize_t cpir_read_frame(int file, uint64_t index, uint8_t *out, size_t size);
