/* Compresses one frame at a time. */
#pragma once

#include "drive/catalog/catalog.h"

/* Larger files gain little from a dictionary, and are quicker without. */
#define CPIR_LARGEST_WITH_DICTIONARY (8 * CPIR_FRAME_SIZE)

/* A level, or "none" for 0. */
CPIR_MUST_CHECK bool cpir_compression_parse(const char *text, unsigned *level,
                                            struct cpir_error *error);

/* What all threads share. */
struct cpir_compression {
    int level;
    struct ZSTD_CDict_s *dictionary; /* may be NULL */
};

struct cpir_compression cpir_compression_new(unsigned level, struct cpir_bytes dictionary);
void cpir_compression_free(struct cpir_compression *compression);

/* For one thread. Starts as zeros. */
struct cpir_compressor {
    struct ZSTD_CCtx_s *zstd;
};

void cpir_compressor_free(struct cpir_compressor *compressor);

/* Returns the size that a frame of a file has when stored. If that is below its own, the bytes are
 * in `out`, which has room for the frame. */
size_t cpir_compress_frame(struct cpir_compressor *compressor,
                           const struct cpir_compression *compression, uint64_t file_size,
                           struct cpir_bytes frame, uint8_t *out);
