#include "client/readahead.h"

#include <stdlib.h>

#include "base/clock.h"

/* Seconds without a read after which a stream is over: between two files, and with one open. */
#define WALK_PAUSE 0.5
#define OPEN_PAUSE 3.0

#define TEND_SECONDS 0.1
#define WINDOWS_PER_STREAM 4 /* being read, awaited twice, and one to spare */

struct cpir_stream {
    struct cpir_generation *generation;
    uint64_t inode; /* of the file that is being read */
    uint32_t start;
    uint32_t position; /* the furthest page that was read */
    uint32_t end;      /* the page after those that were asked for */
    uint32_t file_end;
    uint32_t last_width;
    uint64_t steps;
    unsigned in_flight;
    unsigned users;
    bool walks;  /* it has gone on into another file */
    bool padded; /* its latest retrieval was a dummy */
    bool failed;
    double used;
    LIST_ENTRY(cpir_stream) link;
};

void cpir_readahead_init(struct cpir_readahead *readahead, const struct cpir_options *options,
                         struct cpir_cache *cache)
{
    *readahead = (struct cpir_readahead){.options = options, .cache = cache};
    TAILQ_INIT(&readahead->queue);
}

static void forget(struct cpir_stream *stream)
{
    LIST_REMOVE(stream, link);
    cpir_generation_release(stream->generation);
    free(stream);
}

void cpir_readahead_free(struct cpir_readahead *readahead)
{
    while (!LIST_EMPTY(&readahead->streams))
        forget(LIST_FIRST(&readahead->streams));
}

static struct cpir_window *ask(struct cpir_readahead *readahead, uint32_t first, uint32_t count,
                               uint32_t width)
{
    struct cpir_window *window =
        cpir_cache_expect(readahead->cache, readahead->generation, first, count, width);
    window->asked = cpir_now();
    TAILQ_INSERT_TAIL(&readahead->queue, window, link);
    return window;
}

static bool is_live(const struct cpir_readahead *readahead, const struct cpir_stream *stream)
{
    return stream->generation == readahead->generation && !stream->failed;
}

static bool owes(const struct cpir_stream *stream)
{
    return !stream->failed &&
           stream->steps < cpir_padded_steps(&stream->generation->schedule, stream->steps);
}

/* The pages that each long read may have in the cache. */
static uint64_t allowance(const struct cpir_readahead *readahead)
{
    uint64_t streams = 0, share = readahead->options->cache;
    const struct cpir_stream *stream = NULL;
    LIST_FOREACH (stream, &readahead->streams, link)
        streams +=
            stream->users > 0 && stream->steps > 1 && stream->position + 1 < stream->file_end;
    for (; streams > 1; streams = cpir_divide_up(streams, 2))
        share /= 2;
    return share / cpir_page_size(&readahead->generation->manifest);
}

/* Many long reads at once narrow the widths, or they would push each other out of the cache. */
static uint32_t next_width(const struct cpir_readahead *readahead, const struct cpir_stream *stream)
{
    const struct cpir_schedule *schedule = &readahead->generation->schedule;
    uint32_t width = cpir_width_at(schedule, stream->steps);
    if (schedule->pad == CPIR_PAD_MAX)
        return width;
    return (uint32_t)cpir_min(
        width, cpir_max(allowance(readahead) / WINDOWS_PER_STREAM, schedule->widths[0]));
}

static struct cpir_window *step(struct cpir_readahead *readahead, struct cpir_stream *stream,
                                bool dummy)
{
    uint32_t width = next_width(readahead, stream);
    struct cpir_window *window = ask(readahead, dummy ? 0 : stream->end, dummy ? 0 : width, width);
    window->stream = stream;
    stream->end += window->count;
    stream->last_width = width;
    stream->steps++;
    stream->in_flight++;
    stream->padded = dummy;
    return window;
}

/* Two at once keep the link busy; of one width, so that their order shows nothing. */
static bool has_room(const struct cpir_readahead *readahead, const struct cpir_stream *stream)
{
    return stream->in_flight == 0 ||
           (stream->in_flight == 1 && next_width(readahead, stream) == stream->last_width);
}

/* Under pad=max the whole run goes out at its own pace, as far as the cache can take it. */
static bool advance_fixed_run(struct cpir_readahead *readahead, struct cpir_stream *stream)
{
    bool real = is_live(readahead, stream) && stream->users > 0 && stream->end < stream->file_end;
    bool too_far = stream->end > stream->position + allowance(readahead) / 2;
    return (real ? !too_far : owes(stream)) && step(readahead, stream, !real) != NULL;
}

static bool has_paused(const struct cpir_stream *stream)
{
    double pause = stream->users > 0 ? OPEN_PAUSE : stream->walks ? WALK_PAUSE : 0;
    return cpir_now() - stream->used >= pause;
}

/* The next window goes out once half of what was asked for has been read, or all but the last
 * window. If the file has ended, a dummy goes out in its place. */
static bool advance_read(struct cpir_readahead *readahead, struct cpir_stream *stream)
{
    uint32_t left = stream->end - stream->position;
    bool due =
        stream->steps > 1 && left <= cpir_min(stream->position - stream->start, stream->last_width);
    uint32_t limit = stream->walks ? stream->generation->manifest.page_count : stream->file_end;
    if (due && stream->users > 0 && is_live(readahead, stream) && stream->end < limit &&
        !stream->padded && cpir_cache_find(readahead->cache, stream->end) == NULL)
        return step(readahead, stream, false) != NULL;
    bool over = has_paused(stream) || (stream->end >= limit && (due || stream->in_flight == 0));
    return over && owes(stream) && step(readahead, stream, true) != NULL;
}

static void advance(struct cpir_readahead *readahead, struct cpir_stream *stream)
{
    bool fixed = readahead->options->pad == CPIR_PAD_MAX;
    for (bool moved = true; moved && !stream->failed && has_room(readahead, stream);)
        moved = fixed ? advance_fixed_run(readahead, stream) : advance_read(readahead, stream);
}

void cpir_readahead_close(struct cpir_readahead *readahead, struct cpir_cursor *cursor)
{
    struct cpir_stream *stream = cursor->stream;
    cursor->stream = NULL;
    if (stream == NULL)
        return;
    stream->users--;
    stream->used = cpir_now();
    advance(readahead, stream);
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
    struct cpir_stream *stream = cpir_alloc(1, sizeof *stream);
    stream->generation = cpir_generation_hold(readahead->generation);
    stream->inode = cursor->inode;
    stream->start = stream->position = stream->end = page;
    LIST_INSERT_HEAD(&readahead->streams, stream, link);
    attach(readahead, cursor, stream);
    return stream;
}

/* Whether reading `page` carries the stream on: it lies ahead, and not far beyond its end. */
static bool leads_to(const struct cpir_readahead *readahead, const struct cpir_stream *stream,
                     uint32_t page)
{
    return is_live(readahead, stream) && page >= stream->position &&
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
    if (window == NULL && stream->padded && !owes(stream)) {
        stream->steps = 0;
        stream->start = page;
    }
    if (page >= stream->end)
        stream->end = window == NULL ? page : window->first + window->count;
    if (window == NULL)
        window = step(readahead, stream, false);
    advance(readahead, stream);
    return window;
}

static struct cpir_window *read_in_fixed_run(struct cpir_readahead *readahead,
                                             struct cpir_cursor *cursor, uint32_t page)
{
    struct cpir_stream *stream = cursor->stream;
    bool will_come = stream != NULL && is_live(readahead, stream) && page >= stream->end &&
                     page < stream->file_end;
    if (cpir_cache_find(readahead->cache, page) == NULL && !will_come)
        stream = begin(readahead, cursor, page);
    if (stream != NULL && is_live(readahead, stream)) {
        stream->position = (uint32_t)cpir_max(stream->position, page);
        advance(readahead, stream);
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
        window = ask(readahead, page, (uint32_t)cpir_min(width, cursor->end - page), width);
    uint32_t next = window->first + window->count;
    if (next < cursor->end && cpir_cache_find(readahead->cache, next) == NULL)
        ask(readahead, next, (uint32_t)cpir_min(width, cursor->end - next), width);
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
        window = ask(readahead, page, width, width);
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
        advance(readahead, begin(readahead, cursor, page));
    else if (is_empty && cursor->end > page && cpir_cache_find(readahead->cache, page) == NULL)
        ask(readahead, page, 1, 1); /* it has a page to hide its size, yet no read will come */
}

void cpir_readahead_arrived(struct cpir_readahead *readahead, struct cpir_window *window)
{
    struct cpir_stream *stream = window->stream;
    window->stream = NULL;
    if (stream == NULL)
        return;
    stream->in_flight--;
    stream->failed |= window->state == CPIR_ATTEMPT_FAILED;
    advance(readahead, stream);
}

double cpir_readahead_tend(struct cpir_readahead *readahead)
{
    double now = cpir_now(), next_time = CPIR_NEVER;
    for (struct cpir_stream *stream = LIST_FIRST(&readahead->streams), *next; stream != NULL;
         stream = next) {
        next = LIST_NEXT(stream, link);
        if (stream->users > 0 && !owes(stream))
            continue;
        advance(readahead, stream);
        if (stream->users == 0 && stream->in_flight == 0 && !owes(stream) &&
            now - stream->used > WALK_PAUSE)
            forget(stream);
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
        count += stream->users == 0 && (stream->in_flight > 0 || owes(stream));
    return count;
}
