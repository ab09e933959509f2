/* The last few frames that were decompressed, so that small reads do not repeat the work, and the
 * decompressors that are not in use. Any thread may call these. */
#pragma once

#include <pthread.h>

#include "drive/data/frames.h"

#define CPIR_CACHED_FRAMES 32
#define CPIR_SPARE_DECOMPRESSORS 8

struct cpir_frame_name {
    uint64_t content, file_size, offset;
};

struct cpir_plain_frame {
    struct cpir_frame_name name;
    atomic_uint users;
    atomic_bool is_unread; /* its stored bytes have not been read through the planner */
    uint8_t *bytes;
};

/* Starts as zeros, with its mutex initialised. */
struct cpir_frame_cache {
    pthread_mutex_t mutex;
    struct cpir_plain_frame *frames[CPIR_CACHED_FRAMES]; /* the last used first */
    struct cpir_decompressor spares[CPIR_SPARE_DECOMPRESSORS];
    size_t spare_count;
    _Atomic uint64_t last_read_end; /* plus the content of its file */
};

void cpir_frame_cache_free(struct cpir_frame_cache *cache);

/* Both are for `cpir_plain_frame_release`, which takes NULL too. A new one is not cleared. */
CPIR_MUST_CHECK struct cpir_plain_frame *
cpir_plain_frame_new(struct cpir_frame_name name, size_t size, struct cpir_error *error);
struct cpir_plain_frame *cpir_frame_cache_find(struct cpir_frame_cache *cache,
                                               struct cpir_frame_name name);
void cpir_plain_frame_release(struct cpir_plain_frame *frame);

void cpir_frame_cache_add(struct cpir_frame_cache *cache, struct cpir_plain_frame *frame);

struct cpir_decompressor cpir_borrow_decompressor(struct cpir_frame_cache *cache);
void cpir_return_decompressor(struct cpir_frame_cache *cache,
                              struct cpir_decompressor *decompressor);
