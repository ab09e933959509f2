/* Decompresses a frame before a program asks for it, so that another CPU does that while this
 * read is delivered. It takes only pages that are in memory, and the planner hears of them only
 * when the frame is read, so no retrieval depends on it. */
#pragma once

#include "client/reading/frame_cache.h"
#include "client/reading/reader.h"

/* Needs no reader, which may be closed once the program has its bytes. */
struct cpir_frame_ahead {
    struct cpir_frame_cache *cache; /* NULL if there is nothing to do */
    struct cpir_frame_name name;
    struct cpir_region region;
    struct cpir_dictionary *dictionary;
    struct cpir_decompressor decompressor; /* with the stored bytes */
};

/* After a read of `size` bytes at `offset`. The result must go to `cpir_frame_ahead_finish`. */
struct cpir_frame_ahead cpir_frame_ahead_start(struct cpir_reader *reader, uint64_t offset,
                                               size_t size);
void cpir_frame_ahead_finish(struct cpir_frame_ahead *ahead);
