#include "client/reading/readahead.h"

#include "base/clock.h"
#include "client/reading/stream.h"

#define TEND_SECONDS 0.1

void cpir_readahead_init(struct cpir_readahead *readahead, const struct cpir_options *options,
                         struct cpir_cache *cache)
{
    *readahead = (struct cpir_readahead){.options = options, .cache = cache};
    TAILQ_INIT(&readahead->queue);
}

void cpir_readahead_free(struct cpir_readahead *readahead)
{
    while (!LIST_EMPTY(&readahead->streams))
        cpir_stream_free(LIST_FIRST(&readahead->streams));
}

void cpir_readahead_close(struct cpir_readahead *readahead, struct cpir_cursor *cursor)
{
    struct cpir_stream *stream = cursor->stream;
    cursor->stream = NULL;
    if (stream == NULL)
        return;
    stream->users--;
    stream->used = cpir_now();
    cpir_stream_advance(readahead, stream);
}

static void attach(struct cpir_readahead *readahead, struct cpir_cursor *cursor,
                   struct cpir_stream *stream)
{
    if (cursor->stream == stream)
        return;
    cpir_readahead_close(readahead, cursor);
    cursor->stream = stream;
    stream->users++;
    stream->walks |= stream->inode != cursor->inode;
    stream->inode = cursor->inode;
    stream->file_end = cursor->end;
}

static struct cpir_stream *begin(struct cpir_readahead *readahead, struct cpir_cursor *cursor,
                                 uint32_t page)
{
    struct cpir_stream *stream = cpir_stream_new(readahead, cursor->inode, page);
    attach(readahead, cursor, stream);
    return stream;
}

/* Whether reading `page` carries the stream on: it lies ahead, and not far beyond its end. */
static bool leads_to(const struct cpir_readahead *readahead, const struct cpir_stream *stream,
                     uint32_t page)
{
    return cpir_stream_is_live(readahead, stream) && page >= stream->position &&
           page < (uint64_t)stream->end + stream->last_width;
}

static struct cpir_stream *stream_for(struct cpir_readahead *readahead,
                                      const struct cpir_cursor *cursor, uint32_t page)
{
    struct cpir_stream *stream = cursor->stream;
    if (stream != NULL && leads_to(readahead, stream, page))
        return stream;
    LIST_FOREACH (stream, &readahead->streams, link)
        if (leads_to(readahead, stream, page) &&
            (stream->inode == cursor->inode || stream->position + 1 >= stream->file_end ||
             stream->users == 0))
            break;
    return stream;
}

static struct cpir_window *read_streaming(struct cpir_readahead *readahead,
                                          struct cpir_cursor *cursor, uint32_t page)
{
    struct cpir_window *window = cpir_cache_find(readahead->cache, page);
    struct cpir_stream *stream = stream_for(readahead, cursor, page);
    if (window == NULL && (stream == NULL || page < stream->end))
        stream = begin(readahead, cursor, page);
    if (stream == NULL)
        return window;
    attach(readahead, cursor, stream);
    stream->position = page;
    stream->used = cpir_now();
    /* After its padding, a stream that goes on counts afresh, or each step would double it. */
    if (window == NULL && stream->padded && !cpir_stream_owes(stream)) {
        stream->steps = 0;
        stream->start = page;
    }
    if (page >= stream->end)
        stream->end = window == NULL ? page : window->first + window->count;
    if (window == NULL)
        window = cpir_stream_step(readahead, stream, false);
    cpir_stream_advance(readahead, stream);
    return window;
}

static struct cpir_window *read_in_fixed_run(struct cpir_readahead *readahead,
                                             struct cpir_cursor *cursor, uint32_t page)
{
    struct cpir_stream *stream = cursor->stream;
    bool will_come = stream != NULL && cpir_stream_is_live(readahead, stream) &&
                     page >= stream->end && page < stream->file_end;
    if (cpir_cache_find(readahead->cache, page) == NULL && !will_come)
        stream = begin(readahead, cursor, page);
    if (stream != NULL && cpir_stream_is_live(readahead, stream)) {
        stream->position = (uint32_t)cpir_max(stream->position, page);
        cpir_stream_advance(readahead, stream);
    }
    return cpir_cache_find(readahead->cache, page);
}

/* A slot costs the same whatever rides in it, so a window takes only the lanes that it needs. */
static struct cpir_window *read_under_cover(struct cpir_readahead *readahead,
                                            const struct cpir_cursor *cursor, uint32_t page)
{
    uint32_t width = readahead->generation->schedule.widths[0];
    struct cpir_window *window = cpir_cache_find(readahead->cache, page);
    if (window == NULL)
        window = cpir_ask_for_window(readahead, page, (uint32_t)cpir_min(width, cursor->end - page),
                                     width);
    uint32_t next = window->first + window->count;
    if (next < cursor->end && cpir_cache_find(readahead->cache, next) == NULL)
        cpir_ask_for_window(readahead, next, (uint32_t)cpir_min(width, cursor->end - next), width);
    return window;
}

struct cpir_window *cpir_readahead_read(struct cpir_readahead *readahead,
                                        struct cpir_cursor *cursor, uint32_t page)
{
    const struct cpir_options *options = readahead->options;
    const struct cpir_generation *generation = readahead->generation;
    uint32_t width = generation->schedule.widths[0];
    struct cpir_window *window = NULL;
    if (options->cover > 0)
        window = read_under_cover(readahead, cursor, page);
    else if (options->pad == CPIR_PAD_MAX)
        window = read_in_fixed_run(readahead, cursor, page);
    else if (options->cache > 0 && generation->manifest.layout == CPIR_LAYOUT_PACKED)
        window = read_streaming(readahead, cursor, page);
    else if ((window = cpir_cache_find(readahead->cache, page)) == NULL)
        window = cpir_ask_for_window(readahead, page, width, width);
    if (window != NULL)
        cpir_cache_pin(readahead->cache, window);
    return window;
}

bool cpir_readahead_has_failed(const struct cpir_cursor *cursor)
{
    return cursor->stream != NULL && cursor->stream->failed;
}

void cpir_readahead_open(struct cpir_readahead *readahead, struct cpir_cursor *cursor,
                         uint32_t page, bool is_empty)
{
    const struct cpir_options *options = readahead->options;
    if (options->cover > 0)
        return;
    if (options->pad == CPIR_PAD_MAX)
        cpir_stream_advance(readahead, begin(readahead, cursor, page));
    else if (is_empty && cursor->end > page && cpir_cache_find(readahead->cache, page) == NULL)
        cpir_ask_for_window(readahead, page, 1,
                            1); /* it has a page to hide its size, yet no read will come */
}

void cpir_readahead_arrived(struct cpir_readahead *readahead, struct cpir_window *window)
{
    struct cpir_stream *stream = window->stream;
    window->stream = NULL;
    if (stream == NULL)
        return;
    stream->in_flight--;
    stream->failed |= window->state == CPIR_ATTEMPT_FAILED;
    cpir_stream_advance(readahead, stream);
}

double cpir_readahead_tend(struct cpir_readahead *readahead)
{
    double now = cpir_now(), next_time = CPIR_NEVER;
    for (struct cpir_stream *stream = LIST_FIRST(&readahead->streams), *next; stream != NULL;
         stream = next) {
        next = LIST_NEXT(stream, link);
        if (stream->users > 0 && !cpir_stream_owes(stream))
            continue;
        cpir_stream_advance(readahead, stream);
        if (cpir_stream_is_spent(stream))
            cpir_stream_free(stream);
        else
            next_time = now + TEND_SECONDS;
    }
    return next_time;
}

unsigned cpir_readahead_debtors(const struct cpir_readahead *readahead)
{
    unsigned count = 0;
    const struct cpir_stream *stream = NULL;
    LIST_FOREACH (stream, &readahead->streams, link)
        count += stream->users == 0 && (stream->in_flight > 0 || cpir_stream_owes(stream));
    return count;
}
