#include "client/reading/download.h"

#include <errno.h>
#include <stdlib.h>

#include "base/thread.h"
#include "client/planning/blocks.h"
#include "client/reading/stored_bytes.h"

#define MOST_FAILURES                                                                              \
    3 /* in a row; each waits for the timeout, and the next would fare no better */

/* Where there are no batches, files are fetched as they are read, except for the tail: the last
 * ones, which fit the cache together. Those are fetched at once, and held there. */
struct cpir_download {
    struct cpir_client *client;
    struct cpir_generation *generation;
    struct cpir_file_range *ranges;
    size_t count;
    size_t at; /* the range that was last read */
    struct cpir_batch batch;
    bool is_by_file;

    size_t tail;
    bool has_tried_tail;
    struct cpir_reader **tail_readers; /* for each range; under pad=max, opening again would show */
    struct cpir_held_bytes *held;
    size_t held_count, held_capacity;

    struct cpir_reader *reader; /* of `node`, or NULL */
    uint32_t node;
    bool has_failed, has_given_up;
    unsigned failures;
};

static const struct cpir_node *node_of(const struct cpir_download *download, uint32_t node)
{
    return &download->generation->catalog.nodes[node];
}

static void reconnect_if_left(struct cpir_download *download)
{
    CPIR_LOCK(&download->client->mutex);
    if (download->client->has_hung_up && !cpir_client_reconnect(download->client))
        download->has_given_up = download->has_failed = true;
}

static void close_reader(struct cpir_reader **reader)
{
    if (*reader != NULL)
        cpir_reader_close(*reader);
    *reader = NULL;
}

static void release_tail(struct cpir_download *download)
{
    while (download->held_count > 0)
        cpir_held_bytes_release(download->client, &download->held[--download->held_count]);
    for (size_t i = download->tail; i < download->count; i++)
        close_reader(&download->tail_readers[i]);
}

static int hold_range(struct cpir_download *download, struct cpir_reader *reader,
                      struct cpir_file_range range)
{
    struct cpir_stored_range stored = cpir_stored_range_of(&download->generation->catalog, range);
    while (stored.from < stored.to) {
        struct cpir_held_bytes held;
        struct cpir_error ignored; /* the read that follows meets it again */
        int result = cpir_reader_hold_stored(reader, stored.from, stored.to - stored.from, NULL,
                                             &held, &ignored);
        if (result == ESTALE) /* the planner then goes on as if the file were still there */
            return cpir_reader_successor(reader, NULL, &reader);
        if (result != 0)
            return result;
        download->held = cpir_grow(download->held, &download->held_capacity,
                                   download->held_count + 1, sizeof held);
        download->held[download->held_count++] = held;
        stored.from += held.bytes.size;
    }
    return 0;
}

static void fetch_tail(struct cpir_download *download)
{
    download->has_tried_tail = true;
    close_reader(&download->reader);
    for (size_t i = download->tail; i < download->count; i++) {
        struct cpir_file_range range = download->ranges[i];
        download->tail_readers[i] =
            cpir_reader_open(download->client, download->generation, range.node, NULL);
        if (hold_range(download, download->tail_readers[i], range) == EIO) {
            download->failures++;
            release_tail(download);
            return;
        }
    }
    cpir_client_leave(download->client);
}

static size_t start_of_tail(const struct cpir_download *download)
{
    const struct cpir_manifest *manifest = &download->generation->manifest;
    uint64_t cache = download->client->config.options.cache;
    uint64_t room = (cache - cache / 4) / cpir_page_size(manifest);
    size_t tail = download->count;
    for (; tail > 0 && cache > 0; tail--) {
        const struct cpir_node *file = node_of(download, download->ranges[tail - 1].node);
        uint64_t pages = cpir_pages_of_file(manifest, file->file.stored_size);
        if (pages > room)
            break;
        room -= pages;
    }
    return tail;
}

static bool has_batches(struct cpir_client *client)
{
    CPIR_LOCK(&client->mutex);
    return client->planner.sections.of[0].has_batches;
}

struct cpir_download *cpir_download_begin(struct cpir_client *client,
                                          struct cpir_generation *generation,
                                          const struct cpir_file_range ranges[], size_t count)
{
    struct cpir_download *download = cpir_alloc(1, sizeof *download);
    *download =
        (struct cpir_download){.client = client,
                               .generation = cpir_generation_hold(generation),
                               .ranges = cpir_alloc(count, sizeof *ranges),
                               .count = count,
                               .batch.client = client,
                               .tail = count,
                               .tail_readers = cpir_alloc(count, sizeof(struct cpir_reader *))};
    for (size_t i = 0; i < count; i++)
        download->ranges[i] = ranges[i];
    if (count == 0 || client->config.options.whole || client->config.options.offline) {
        cpir_client_leave(client);
        return download;
    }
    reconnect_if_left(download);
    if (download->has_given_up)
        return download;
    download->is_by_file = !has_batches(client);
    if (!download->is_by_file)
        download->batch = cpir_batch_begin(client, generation, ranges, count, true);
    else if ((download->tail = start_of_tail(download)) == 0)
        fetch_tail(download);
    return download;
}

static const struct cpir_block *block_of(struct cpir_batch batch)
{
    const struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &batch.client->planner.blocks, link)
        if (block->id == batch.id)
            break;
    return block;
}

enum arrival {
    ARRIVING,
    ARRIVED,
    GIVEN_UP,
    PACED_BY_READER,
};

static enum arrival await_news(struct cpir_batch batch, double *part)
{
    struct cpir_client *client = batch.client;
    CPIR_LOCK(&client->mutex);
    const struct cpir_block *block = block_of(batch);
    if (block == NULL)
        return ARRIVED;
    if (block->pages.count > cpir_cache_pages(&client->planner))
        return PACED_BY_READER;
    if (cpir_client_has_given_up(client))
        return GIVEN_UP;
    uint64_t arrived = block->sent - cpir_min(block->sent, client->planner.lanes_in_flight);
    *part = (double)arrived / (double)cpir_max(block->owed, 1);
    cpir_wait_for_news(client, NULL);
    return ARRIVING;
}

bool cpir_download_await(struct cpir_download *download, cpir_download_watch *watch, void *context)
{
    if (download->is_by_file)
        return true;
    double part = 0;
    enum arrival arrival = ARRIVING;
    while ((arrival = await_news(download->batch, &part)) == ARRIVING)
        if (!watch(context, part))
            return false;
    if (arrival == GIVEN_UP)
        download->has_given_up = download->has_failed = true;
    if (arrival != PACED_BY_READER)
        cpir_download_finish(download);
    return true;
}

/* The range with the content of `node`, or the count. */
static size_t find_range(const struct cpir_download *download, uint32_t node)
{
    for (size_t step = 0; step < download->count; step++) {
        size_t i = (download->at + step) % download->count;
        if (cpir_same_content(node_of(download, download->ranges[i].node), node_of(download, node)))
            return i;
    }
    return download->count;
}

bool cpir_download_has(const struct cpir_download *download, uint32_t node)
{
    return find_range(download, node) < download->count;
}

/* NULL if it has given up on the backends. */
static struct cpir_reader *reader_for(struct cpir_download *download, size_t range, uint32_t node)
{
    if (range < download->count) {
        download->at = range;
        node = download->ranges[range].node;
        if (range >= download->tail && !download->has_tried_tail)
            fetch_tail(download);
        if (download->tail_readers[range] != NULL)
            return download->tail_readers[range];
    }
    if (download->reader != NULL && download->node == node)
        return download->reader;
    close_reader(&download->reader);
    if (download->is_by_file)
        reconnect_if_left(download);
    if (download->has_given_up)
        return NULL;
    download->reader = cpir_reader_open(download->client, download->generation, node, NULL);
    download->node = node;
    if (range + 1 == download->count)
        cpir_client_expect_no_more(download->client);
    return download->reader;
}

bool cpir_download_read(struct cpir_download *download, uint32_t node, uint64_t offset,
                        uint8_t *out, size_t size, struct cpir_error *error)
{
    if (download->failures >= MOST_FAILURES)
        return CPIR_FAIL(error, "not tried, since reads keep failing");
    size_t range = find_range(download, node);
    struct cpir_reader *reader = download->has_given_up ? NULL : reader_for(download, range, node);
    if (reader == NULL) {
        CPIR_LOCK(&download->client->mutex);
        *error = download->client->failure;
        return false;
    }
    int problem = cpir_reader_pread(reader, out, size, offset, NULL, error);
    download->failures = problem == EIO ? download->failures + 1 : 0;
    download->has_failed |= problem != 0;
    if (problem != 0 || offset + size < cpir_reader_size(reader))
        return problem == 0;
    close_reader(&download->reader);
    if (download->is_by_file && range + 1 == download->count)
        cpir_client_leave(download->client);
    return true;
}

void cpir_download_finish(struct cpir_download *download)
{
    close_reader(&download->reader);
    cpir_batch_end(download->batch, !download->has_failed);
    cpir_client_leave(download->client);
}

void cpir_download_free(struct cpir_download *download)
{
    if (download == NULL)
        return;
    close_reader(&download->reader);
    release_tail(download);
    cpir_batch_end(download->batch, !download->has_failed);
    cpir_generation_release(download->generation);
    free(download->ranges);
    free(download->tail_readers);
    free(download->held);
    free(download);
}
