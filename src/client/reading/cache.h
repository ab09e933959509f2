/* Verified pages in memory, kept in the windows that they were retrieved in. When there is no
 * room, the window that was read longest ago goes. The caller provides the locking. */
#pragma once

#include <sys/queue.h>

#include "client/backends/generation.h"
#include "client/backends/retrieval.h"

/* Consecutive pages, from the moment they are asked for. */
struct cpir_window {
    struct cpir_generation *generation;
    uint32_t first;
    uint32_t count; /* 0 for a dummy */
    uint32_t width; /* of its retrieval; the other lanes are checked and dropped */
    double asked;
    struct cpir_stream *stream; /* until it has arrived; may be NULL */

    enum cpir_attempt state; /* AGAIN while it is awaited */
    struct cpir_buffer pages;
    unsigned pins;
    bool cached;
    bool passed;                   /* a long read has gone through all of it */
    TAILQ_ENTRY(cpir_window) link; /* in the queue, or once cached in the order of use */
};

TAILQ_HEAD(cpir_windows, cpir_window);

struct cpir_cache {
    uint64_t limit;
    uint64_t used;
    const struct cpir_generation *generation;
    struct cpir_window **by_page; /* awaited or cached */
    struct cpir_windows by_use;
};

void cpir_cache_init(struct cpir_cache *cache, uint64_t limit);

/* Drops all windows, and from now on keeps those of `generation`, which may be NULL. */
void cpir_cache_reset(struct cpir_cache *cache, const struct cpir_generation *generation);

static inline struct cpir_window *cpir_cache_find(const struct cpir_cache *cache, uint32_t page)
{
    return cache->by_page[page];
}

/* A new window with one pin, which `cpir_cache_find` finds unless there is no cache. Its pages
 * stop at the drive's end. */
struct cpir_window *cpir_cache_expect(struct cpir_cache *cache, struct cpir_generation *generation,
                                      uint32_t first, uint32_t count, uint32_t width);

/* Makes room for a window's pages. If all else is pinned, it goes over the limit. */
CPIR_MUST_CHECK bool cpir_cache_allocate(struct cpir_cache *cache, struct cpir_window *window,
                                         struct cpir_error *error);

/* Ends the wait for a window, and keeps it if it has arrived. */
void cpir_cache_settle(struct cpir_cache *cache, struct cpir_window *window,
                       enum cpir_attempt state);

/* A pinned window stays in memory. Pinning counts as a use. */
void cpir_cache_pin(struct cpir_cache *cache, struct cpir_window *window);
void cpir_cache_unpin(struct cpir_cache *cache, struct cpir_window *window);
