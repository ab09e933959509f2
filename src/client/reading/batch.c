#include "client/reading/batch.h"

#include <stdlib.h>

#include "base/clock.h"

#define FREE_LANE UINT32_MAX

static uint32_t lane_of(const struct cpir_retrieval *retrieval, uint32_t page)
{
    return retrieval->width > 1 ? page % retrieval->width : 0;
}

static bool is_free(const struct cpir_retrieval *retrieval, uint32_t page)
{
    return retrieval->wanted[lane_of(retrieval, page)] == FREE_LANE;
}

static bool fits(const struct cpir_batch *batch, const struct cpir_window *window)
{
    bool ok = window->generation == batch->generation;
    for (uint32_t i = 0; ok && i < window->count; i++)
        ok = is_free(&batch->retrieval, window->first + i);
    return ok;
}

static void seat(struct cpir_batch *batch, struct cpir_window *window)
{
    for (uint32_t page = window->first; page < window->first + window->count; page++)
        batch->retrieval.wanted[lane_of(&batch->retrieval, page)] = page;
    batch->is_dummy &= window->count == 0;
    TAILQ_INSERT_TAIL(&batch->windows, window, link);
}

static void seat_followers(struct cpir_batch *batch, struct cpir_readahead *readahead)
{
    const struct cpir_window *last = TAILQ_LAST(&batch->windows, cpir_windows);
    if (last == NULL || batch->generation != readahead->generation)
        return;
    uint32_t first = last->first + last->count, count = 0;
    while (first + count < batch->generation->manifest.page_count &&
           is_free(&batch->retrieval, first + count) &&
           cpir_cache_find(readahead->cache, first + count) == NULL)
        count++;
    if (count > 0)
        seat(batch,
             cpir_cache_expect(readahead->cache, batch->generation, first, count, last->width));
}

struct cpir_batch *cpir_batch_gather(struct cpir_readahead *readahead)
{
    struct cpir_window *window = TAILQ_FIRST(&readahead->queue);
    bool cover = readahead->options->cover > 0;
    struct cpir_batch *batch = cpir_alloc(1, sizeof *batch);
    struct cpir_retrieval *retrieval = &batch->retrieval;
    TAILQ_INIT(&batch->windows);
    batch->is_dummy = true;
    batch->generation =
        cpir_generation_hold(window != NULL ? window->generation : readahead->generation);
    retrieval->generation = batch->generation;
    retrieval->width = window != NULL ? window->width : batch->generation->schedule.widths[0];
    retrieval->since = window != NULL && !cover ? window->asked : cpir_now();
    retrieval->wanted = cpir_alloc(retrieval->width, sizeof *retrieval->wanted);
    retrieval->pages = cpir_alloc(retrieval->width, sizeof *retrieval->pages);
    for (uint32_t lane = 0; lane < retrieval->width; lane++)
        retrieval->wanted[lane] = FREE_LANE;

    for (struct cpir_window *next; window != NULL; window = cover ? next : NULL) {
        next = TAILQ_NEXT(window, link);
        if (fits(batch, window)) {
            TAILQ_REMOVE(&readahead->queue, window, link);
            seat(batch, window);
        }
    }
    if (cover)
        seat_followers(batch, readahead);
    batch->memory = cpir_cost_of_width(&batch->generation->schedule, retrieval->width).down +
                    retrieval->width * cpir_page_size(&batch->generation->manifest);
    return batch;
}

bool cpir_batch_allocate(struct cpir_batch *batch, struct cpir_cache *cache,
                         struct cpir_error *error)
{
    struct cpir_retrieval *retrieval = &batch->retrieval;
    size_t page_size = cpir_page_size(&batch->generation->manifest), spare = retrieval->width;
    struct cpir_window *window = NULL;
    TAILQ_FOREACH (window, &batch->windows, link) {
        if (!cpir_cache_allocate(cache, window, error))
            return false;
        for (uint32_t i = 0; i < window->count; i++)
            retrieval->pages[lane_of(retrieval, window->first + i)] =
                window->pages.data + i * page_size;
        spare -= window->count;
    }
    if (!cpir_buffer_alloc(&batch->spare, spare * page_size, error))
        return false;
    for (uint32_t lane = 0; lane < retrieval->width; lane++) {
        if (retrieval->wanted[lane] == FREE_LANE) {
            retrieval->wanted[lane] = lane;
            retrieval->pages[lane] = batch->spare.data + --spare * page_size;
        }
    }
    return true;
}

void cpir_batch_finish(struct cpir_batch *batch, struct cpir_readahead *readahead,
                       enum cpir_attempt outcome)
{
    for (struct cpir_window *window; (window = TAILQ_FIRST(&batch->windows)) != NULL;) {
        TAILQ_REMOVE(&batch->windows, window, link);
        cpir_cache_settle(readahead->cache, window, outcome);
        cpir_readahead_arrived(readahead, window);
        cpir_cache_unpin(readahead->cache, window);
    }
    cpir_retrieval_free(&batch->retrieval);
    cpir_buffer_recycle(&batch->spare);
    cpir_generation_release(batch->generation);
    free(batch->retrieval.wanted);
    free(batch->retrieval.pages);
    free(batch);
}
