#include "client/reading/stream.h"

#include <stdlib.h>

#include "base/clock.h"

/* Seconds without a read after which a stream is over: between two files, and with one open. */
#define WALK_PAUSE 0.5
#define OPEN_PAUSE 3.0

#define WINDOWS_PER_STREAM 4 /* being read, awaited twice, and one to spare */

struct cpir_stream *cpir_stream_new(struct cpir_readahead *readahead, uint64_t inode, uint32_t page)
{
    struct cpir_stream *stream = cpir_alloc(1, sizeof *stream);
    stream->generation = cpir_generation_hold(readahead->generation);
    stream->inode = inode;
    stream->start = stream->position = stream->end = page;
    LIST_INSERT_HEAD(&readahead->streams, stream, link);
    return stream;
}

void cpir_stream_free(struct cpir_stream *stream)
{
    LIST_REMOVE(stream, link);
    cpir_generation_release(stream->generation);
    free(stream);
}

struct cpir_window *cpir_ask_for_window(struct cpir_readahead *readahead, uint32_t first,
                                        uint32_t count, uint32_t width)
{
    struct cpir_window *window =
        cpir_cache_expect(readahead->cache, readahead->generation, first, count, width);
    window->asked = cpir_now();
    TAILQ_INSERT_TAIL(&readahead->queue, window, link);
    return window;
}

bool cpir_stream_is_live(const struct cpir_readahead *readahead, const struct cpir_stream *stream)
{
    return stream->generation == readahead->generation && !stream->failed;
}

bool cpir_stream_owes(const struct cpir_stream *stream)
{
    return !stream->failed &&
           stream->steps < cpir_padded_steps(&stream->generation->schedule, stream->steps);
}

static bool has_paused(const struct cpir_stream *stream, double now)
{
    double pause = stream->users > 0 ? OPEN_PAUSE : stream->walks ? WALK_PAUSE : 0;
    return now - stream->used >= pause;
}

/* Dummies count, though they need no cache: or widths would grow just where the padding begins. */
static bool is_long_read(const struct cpir_stream *stream, double now)
{
    return stream->steps > 1 &&
           (stream->in_flight > 0 || cpir_stream_owes(stream) || !has_paused(stream, now));
}

/* The pages that each long read may have in the cache. */
static uint64_t allowance(const struct cpir_readahead *readahead)
{
    uint64_t streams = 0, share = readahead->options->cache;
    const struct cpir_stream *stream = NULL;
    double now = cpir_now();
    LIST_FOREACH (stream, &readahead->streams, link)
        streams += is_long_read(stream, now);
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

struct cpir_window *cpir_stream_step(struct cpir_readahead *readahead, struct cpir_stream *stream,
                                     bool dummy)
{
    uint32_t width = next_width(readahead, stream);
    struct cpir_window *window =
        cpir_ask_for_window(readahead, dummy ? 0 : stream->end, dummy ? 0 : width, width);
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
    bool real = cpir_stream_is_live(readahead, stream) && stream->users > 0 &&
                stream->end < stream->file_end;
    bool too_far = stream->end > stream->position + allowance(readahead) / 2;
    return (real ? !too_far : cpir_stream_owes(stream)) &&
           cpir_stream_step(readahead, stream, !real) != NULL;
}

/* The next window goes out once half of what was asked for has been read, or all but the last
 * window. If the file has ended, a dummy goes out in its place. */
static bool advance_read(struct cpir_readahead *readahead, struct cpir_stream *stream)
{
    uint32_t left = stream->end - stream->position;
    bool due =
        stream->steps > 1 && left <= cpir_min(stream->position - stream->start, stream->last_width);
    uint32_t limit = stream->walks ? stream->generation->manifest.page_count : stream->file_end;
    if (due && stream->users > 0 && cpir_stream_is_live(readahead, stream) && stream->end < limit &&
        !stream->padded && cpir_cache_find(readahead->cache, stream->end) == NULL)
        return cpir_stream_step(readahead, stream, false) != NULL;
    bool over =
        has_paused(stream, cpir_now()) || (stream->end >= limit && (due || stream->in_flight == 0));
    return over && cpir_stream_owes(stream) && cpir_stream_step(readahead, stream, true) != NULL;
}

void cpir_stream_advance(struct cpir_readahead *readahead, struct cpir_stream *stream)
{
    bool fixed = readahead->options->pad == CPIR_PAD_MAX;
    for (bool moved = true; moved && !stream->failed && has_room(readahead, stream);)
        moved = fixed ? advance_fixed_run(readahead, stream) : advance_read(readahead, stream);
}

bool cpir_stream_is_spent(const struct cpir_stream *stream)
{
    return stream->users == 0 && stream->in_flight == 0 && !cpir_stream_owes(stream) &&
           cpir_now() - stream->used > WALK_PAUSE;
}
