/* From a file's stored bytes to its own. Memory is bounded by one frame, whatever they hold. */
#pragma once

#include "drive/catalog/catalog.h"

/* How a file is stored. */
struct cpir_framing {
    uint64_t size;
    bool is_compressed;
    struct cpir_frame *frames;
    size_t frame_count;
    struct cpir_dictionary *dictionary;
};

/* Lives as long as the catalog. */
struct cpir_framing cpir_framing_of(const struct cpir_catalog *catalog,
                                    const struct cpir_node *file);

/* Lives until `cpir_framing_free`. */
struct cpir_framing cpir_framing_copy(struct cpir_framing framing);
void cpir_framing_free(struct cpir_framing *framing);

/* A part of a file that is stored in one way: as zeros, as it is, or as one zstd frame. */
struct cpir_region {
    uint64_t offset, size;
    uint64_t stored_offset;
    uint64_t stored_size; /* 0, `size`, or in between */
};

/* The region that holds `offset`, which is within the file. */
struct cpir_region cpir_region_at(const struct cpir_framing *framing, uint64_t offset);

/* Starts as zeros; for one thread. */
struct cpir_decompressor {
    struct ZSTD_DCtx_s *zstd;
    uint8_t *stored; /* after `cpir_decompressor_room` */

    /* For `cpir_file_read`: the last frame that was wanted only in part. */
    uint8_t *plain;
    const struct cpir_node *file;
    uint64_t offset;
};

void cpir_decompressor_free(struct cpir_decompressor *decompressor);

/* Where the stored bytes of a frame go. */
uint8_t *cpir_decompressor_room(struct cpir_decompressor *decompressor);

/* Makes the `region.size` bytes of the frame in the room. The error does not name the file. */
CPIR_MUST_CHECK bool cpir_decompress(struct cpir_decompressor *decompressor,
                                     const struct cpir_framing *framing, struct cpir_region region,
                                     uint8_t *out, struct cpir_error *error);

/* Fills `out` with verified stored bytes of the file that is being read. */
typedef bool cpir_stored_read(void *context, uint64_t offset, uint8_t *out, size_t size,
                              struct cpir_error *error);

/* Fills `out` with `size` bytes that lie within a file, and asks `read` for stored bytes in order.
 * A decompressor serves one catalog. */
CPIR_MUST_CHECK bool cpir_file_read(struct cpir_decompressor *decompressor,
                                    const struct cpir_catalog *catalog,
                                    const struct cpir_node *file, uint64_t offset, uint8_t *out,
                                    size_t size, cpir_stored_read *read, void *context,
                                    struct cpir_error *error);
