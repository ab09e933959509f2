#include "client/reading/cache.h"

#include <stdlib.h>

#define LONG_READ_WINDOW (32 * CPIR_MIB)

void cpir_cache_init(struct cpir_cache *cache, uint64_t limit)
{
    *cache = (struct cpir_cache){.limit = limit};
    TAILQ_INIT(&cache->by_use);
}

static bool can_list(const struct cpir_cache *cache, const struct cpir_window *window)
{
    return cache->limit > 0 && window->generation == cache->generation && window->count > 0;
}

static void unlist(struct cpir_cache *cache, const struct cpir_window *window)
{
    for (uint32_t i = 0; can_list(cache, window) && i < window->count; i++)
        if (cache->by_page[window->first + i] == window)
            cache->by_page[window->first + i] = NULL;
}

static void free_if_unused(struct cpir_cache *cache, struct cpir_window *window)
{
    if (window->pins > 0 || window->cached)
        return;
    cache->used -= window->pages.size;
    cpir_buffer_recycle(&window->pages);
    cpir_generation_release(window->generation);
    free(window);
}

static void evict(struct cpir_cache *cache, struct cpir_window *window)
{
    unlist(cache, window);
    TAILQ_REMOVE(&cache->by_use, window, link);
    window->cached = false;
    free_if_unused(cache, window);
}

void cpir_cache_reset(struct cpir_cache *cache, const struct cpir_generation *generation)
{
    while (!TAILQ_EMPTY(&cache->by_use))
        evict(cache, TAILQ_FIRST(&cache->by_use));
    free(cache->by_page);
    cache->generation = generation;
    cache->by_page = generation == NULL ? NULL
                                        : cpir_alloc(generation->manifest.page_count,
                                                     sizeof(struct cpir_window *));
}

struct cpir_window *cpir_cache_expect(struct cpir_cache *cache, struct cpir_generation *generation,
                                      uint32_t first, uint32_t count, uint32_t width)
{
    struct cpir_window *window = cpir_alloc(1, sizeof *window);
    *window = (struct cpir_window){
        .generation = cpir_generation_hold(generation),
        .first = first,
        .count = (uint32_t)cpir_min(count, generation->manifest.page_count - first),
        .width = width,
        .state = CPIR_ATTEMPT_AGAIN,
        .pins = 1,
    };
    for (uint32_t i = 0; can_list(cache, window) && i < window->count; i++)
        if (cache->by_page[first + i] == NULL)
            cache->by_page[first + i] = window;
    return window;
}

/* The kernel has a copy of what a long read has passed. Reusing that memory spares the rest of
 * the cache, and the cost of fresh pages. */
static void evict_one_passed(struct cpir_cache *cache, size_t size)
{
    struct cpir_window *old = NULL;
    TAILQ_FOREACH (old, &cache->by_use, link)
        if (old->passed && old->pins == 0 && old->pages.size == size)
            break;
    if (old != NULL)
        evict(cache, old);
}

bool cpir_cache_allocate(struct cpir_cache *cache, struct cpir_window *window,
                         struct cpir_error *error)
{
    size_t size = window->count * cpir_page_size(&window->generation->manifest);
    if (size >= LONG_READ_WINDOW)
        evict_one_passed(cache, size);
    for (struct cpir_window *old = TAILQ_FIRST(&cache->by_use), *next;
         size > 0 && old != NULL && cache->used + size > cache->limit; old = next) {
        next = TAILQ_NEXT(old, link);
        if (old->pins == 0)
            evict(cache, old);
    }
    bool ok = cpir_buffer_alloc(&window->pages, size, error);
    cache->used += window->pages.size;
    return ok;
}

void cpir_cache_settle(struct cpir_cache *cache, struct cpir_window *window,
                       enum cpir_attempt state)
{
    window->state = state;
    window->cached = state == CPIR_ATTEMPT_DONE && can_list(cache, window);
    if (!window->cached) {
        unlist(cache, window);
        return;
    }
    TAILQ_INSERT_TAIL(&cache->by_use, window, link);
    for (uint32_t i = 0; i < window->count; i++)
        cache->by_page[window->first + i] = window;
}

void cpir_cache_pin(struct cpir_cache *cache, struct cpir_window *window)
{
    window->pins++;
    if (window->cached) {
        TAILQ_REMOVE(&cache->by_use, window, link);
        TAILQ_INSERT_TAIL(&cache->by_use, window, link);
    }
}

void cpir_cache_unpin(struct cpir_cache *cache, struct cpir_window *window)
{
    window->pins--;
    free_if_unused(cache, window);
}
