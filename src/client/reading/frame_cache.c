#include "client/reading/frame_cache.h"

#include <stdlib.h>

#include "base/thread.h"

void cpir_frame_cache_free(struct cpir_frame_cache *cache)
{
    for (size_t i = 0; i < CPIR_CACHED_FRAMES; i++)
        cpir_plain_frame_release(cache->frames[i]);
    for (size_t i = 0; i < cache->spare_count; i++)
        cpir_decompressor_free(&cache->spares[i]);
}

struct cpir_plain_frame *cpir_plain_frame_new(struct cpir_frame_name name, size_t size,
                                              struct cpir_error *error)
{
    struct cpir_buffer bytes;
    if (!cpir_buffer_alloc(&bytes, size, error))
        return NULL;
    struct cpir_plain_frame *frame = cpir_alloc(1, sizeof *frame);
    frame->name = name;
    frame->users = 1;
    frame->bytes = bytes.data;
    return frame;
}

void cpir_plain_frame_release(struct cpir_plain_frame *frame)
{
    if (frame == NULL || --frame->users > 0)
        return;
    free(frame->bytes);
    free(frame);
}

/* Takes the place of the one at `from`. */
static void put_first(struct cpir_frame_cache *cache, size_t from, struct cpir_plain_frame *frame)
{
    memmove(cache->frames + 1, cache->frames, from * sizeof(struct cpir_plain_frame *));
    cache->frames[0] = frame;
    frame->users++;
}

struct cpir_plain_frame *cpir_frame_cache_find(struct cpir_frame_cache *cache,
                                               struct cpir_frame_name name)
{
    CPIR_LOCK(&cache->mutex);
    for (size_t i = 0; i < CPIR_CACHED_FRAMES && cache->frames[i] != NULL; i++) {
        if (memcmp(&cache->frames[i]->name, &name, sizeof name) == 0) {
            put_first(cache, i, cache->frames[i]);
            return cache->frames[0];
        }
    }
    return NULL;
}

void cpir_frame_cache_add(struct cpir_frame_cache *cache, struct cpir_plain_frame *frame)
{
    CPIR_LOCK(&cache->mutex);
    cpir_plain_frame_release(cache->frames[CPIR_CACHED_FRAMES - 1]);
    put_first(cache, CPIR_CACHED_FRAMES - 1, frame);
}

struct cpir_decompressor cpir_borrow_decompressor(struct cpir_frame_cache *cache)
{
    CPIR_LOCK(&cache->mutex);
    return cache->spare_count > 0 ? cache->spares[--cache->spare_count]
                                  : (struct cpir_decompressor){0};
}

void cpir_return_decompressor(struct cpir_frame_cache *cache,
                              struct cpir_decompressor *decompressor)
{
    CPIR_LOCK(&cache->mutex);
    if (cache->spare_count < CPIR_SPARE_DECOMPRESSORS)
        cache->spares[cache->spare_count++] = *decompressor;
    else
        cpir_decompressor_free(decompressor);
}
