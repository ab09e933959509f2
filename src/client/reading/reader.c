#include "client/reading/reader.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/thread.h"

#define INTERRUPT_SECONDS 0.1
#define MOST_DEBTORS 2 /* under pad=max, opening waits while more closed files owe dummies */

/* The kernel repeats a failed readahead at once, and would wait twice. */
#define ECHO_SECONDS 0.05

struct cpir_reader {
    struct cpir_client *client;
    uint64_t size;
    struct cpir_256 content;

    /* Under the client's mutex. */
    struct cpir_generation *generation; /* the newest that has this file with this content */
    const struct cpir_node *node;
    uint64_t compared; /* the number of the newest generation that was searched for it */
    struct cpir_cursor cursor;
    double failed;
};

/* Where a byte of the file lies in the generation that is being read. */
struct spot {
    uint32_t page;
    size_t offset;
    uint64_t length; /* that follows it there without a break */
};

static void follow_file(struct cpir_reader *reader, struct cpir_generation *newest)
{
    if (reader->compared == newest->ref.number)
        return;
    reader->compared = newest->ref.number;
    uint32_t id = cpir_generation_find(newest, reader->cursor.inode);
    const struct cpir_node *node = id == CPIR_NO_NODE ? NULL : &newest->catalog.nodes[id];
    if (node == NULL || !S_ISREG(node->mode) || node->size != reader->size)
        return;
    struct cpir_256 content = cpir_content_id_of(&newest->catalog, &newest->manifest, node);
    if (cpir_256_equal(&content, &reader->content)) {
        cpir_generation_release(reader->generation);
        reader->generation = cpir_generation_hold(newest);
        reader->node = node;
    }
}

/* False if the bytes have been collected. */
static bool locate(struct cpir_reader *reader, uint64_t offset, struct spot *spot)
{
    struct cpir_generation *newest = reader->client->readahead.generation;
    follow_file(reader, newest);
    const struct cpir_manifest *own = &reader->generation->manifest;
    size_t page_size = cpir_page_size(own);
    uint64_t at = reader->node->file.offset + offset;
    *spot = (struct spot){reader->node->file.first_page + (uint32_t)(at / page_size),
                          at % page_size, reader->size - offset};
    reader->cursor.end =
        reader->node->file.first_page + (uint32_t)cpir_pages_of_file(own, reader->size);
    if (reader->generation == newest || reader->size == 0)
        return reader->generation == newest;

    const struct cpir_segment *was = cpir_segment_of(own, spot->page);
    const struct cpir_segment *is =
        cpir_segment_named(&newest->manifest, &was->salt, (size_t)(was - own->segments));
    if (is == NULL || is->page_count != was->page_count ||
        cpir_page_size(&newest->manifest) != page_size)
        return false;
    uint64_t pages_left = was->first_page + was->page_count - spot->page;
    uint32_t shift = is->first_page - was->first_page;
    spot->length = cpir_min(spot->length, pages_left * page_size - spot->offset);
    spot->page += shift;
    reader->cursor.end =
        (uint32_t)cpir_min(reader->cursor.end + shift, newest->manifest.page_count);
    return true;
}

static void wake_workers(struct cpir_client *client)
{
    if (client->config.options.cover == 0 && !TAILQ_EMPTY(&client->readahead.queue))
        pthread_cond_signal(&client->work);
}

/* False if interrupted. */
static bool wait_for_news(struct cpir_client *client, const struct cpir_interrupt *interrupt)
{
    cpir_wait_until(&client->news, &client->mutex, cpir_now() + INTERRUPT_SECONDS);
    return interrupt == NULL || !interrupt->is_requested(interrupt->context);
}

struct cpir_reader *cpir_reader_open(struct cpir_client *client, struct cpir_generation *generation,
                                     uint32_t node, const struct cpir_interrupt *interrupt)
{
    const struct cpir_node *file = &generation->catalog.nodes[node];
    struct cpir_256 content = cpir_content_id_of(&generation->catalog, &generation->manifest, file);
    struct cpir_readahead *readahead = &client->readahead;
    CPIR_LOCK(&client->mutex);
    while (client->config.options.pad == CPIR_PAD_MAX &&
           cpir_readahead_debtors(readahead) > MOST_DEBTORS)
        if (!wait_for_news(client, interrupt))
            return NULL;

    struct cpir_reader *reader = cpir_alloc(1, sizeof *reader);
    *reader = (struct cpir_reader){.client = client,
                                   .size = file->size,
                                   .content = content,
                                   .generation = cpir_generation_hold(generation),
                                   .node = file,
                                   .compared = generation->ref.number,
                                   .cursor.inode = file->inode};
    struct spot spot;
    if (!client->config.options.whole && locate(reader, 0, &spot))
        cpir_readahead_open(readahead, &reader->cursor, spot.page, reader->size == 0);
    wake_workers(client);
    return reader;
}

void cpir_reader_close(struct cpir_reader *reader)
{
    struct cpir_client *client = reader->client;
    pthread_mutex_lock(&client->mutex);
    bool had_stream = reader->cursor.stream != NULL;
    cpir_readahead_close(&client->readahead, &reader->cursor);
    if (had_stream && client->next_tending > cpir_now() + 1)
        pthread_cond_signal(&client->work);
    wake_workers(client);
    pthread_mutex_unlock(&client->mutex);
    cpir_generation_release(reader->generation);
    free(reader);
}

uint64_t cpir_reader_size(const struct cpir_reader *reader)
{
    return reader->size;
}

/* Waits for the window of a spot. Returns 0 or EINTR; EAGAIN to start over; or EIO. */
static int await_spot(struct cpir_reader *reader, struct spot spot,
                      const struct cpir_interrupt *interrupt, struct cpir_excerpt *excerpt)
{
    struct cpir_client *client = reader->client;
    struct cpir_window *window =
        cpir_readahead_read(&client->readahead, &reader->cursor, spot.page);
    wake_workers(client);
    if (window == NULL)
        return !wait_for_news(client, interrupt)            ? EINTR
               : cpir_readahead_has_failed(&reader->cursor) ? EIO
                                                            : EAGAIN;
    if (window->state == CPIR_ATTEMPT_DONE)
        client->counters.cache_hits++;
    else
        client->counters.cache_misses++;
    while (window->state == CPIR_ATTEMPT_AGAIN && wait_for_news(client, interrupt))
        continue;

    if (window->state == CPIR_ATTEMPT_DONE) {
        size_t start = (spot.page - window->first) * cpir_page_size(&window->generation->manifest) +
                       spot.offset;
        excerpt->bytes = (struct cpir_bytes){window->pages.data + start,
                                             cpir_min(spot.length, window->pages.size - start)};
        excerpt->window = window;
        window->passed |= start + excerpt->bytes.size == window->pages.size &&
                          reader->size > 2 * window->pages.size;
        return 0;
    }
    int result = window->state == CPIR_ATTEMPT_FAILED  ? EIO
                 : window->state == CPIR_ATTEMPT_AGAIN ? EINTR
                                                       : EAGAIN;
    double deadline = cpir_now() + client->config.options.timeout / 2;
    while (result == EAGAIN && window->generation == client->readahead.generation) {
        if (!wait_for_news(client, interrupt))
            result = EINTR;
        else if (cpir_now() > deadline)
            result = ETIMEDOUT;
    }
    cpir_cache_unpin(&client->cache, window);
    return result;
}

int cpir_reader_read(struct cpir_reader *reader, uint64_t offset, size_t size,
                     const struct cpir_interrupt *interrupt, struct cpir_excerpt *excerpt,
                     struct cpir_error *error)
{
    struct cpir_client *client = reader->client;
    *excerpt = (struct cpir_excerpt){.client = client};
    CPIR_LOCK(&client->mutex);
    int result = reader->failed > 0 && cpir_now() - reader->failed < ECHO_SECONDS ? EIO : EAGAIN;
    bool echoes = result == EIO;
    while (result == EAGAIN) {
        struct spot spot;
        struct cpir_generation *newest = client->readahead.generation;
        if (!locate(reader, offset, &spot)) {
            cpir_error_set(error, "the file has been replaced, and its old bytes are gone");
            return ESTALE;
        }
        spot.length = cpir_min(spot.length, size);
        if (client->config.options.whole) {
            excerpt->generation = cpir_generation_hold(newest);
            excerpt->bytes = (struct cpir_bytes){
                newest->whole.data + spot.page * cpir_page_size(&newest->manifest) + spot.offset,
                spot.length};
            return 0;
        }
        result = await_spot(reader, spot, interrupt, excerpt);
    }
    if (result == EIO)
        *error = client->failure;
    if (result == ETIMEDOUT)
        cpir_error_set(error, "the backends have moved on to a generation that is not loaded yet");
    if (result == EIO && !echoes)
        reader->failed = cpir_now();
    return result == ETIMEDOUT ? EIO : result;
}

void cpir_excerpt_release(struct cpir_excerpt *excerpt)
{
    cpir_generation_release(excerpt->generation);
    CPIR_LOCK(&excerpt->client->mutex);
    if (excerpt->window != NULL)
        cpir_cache_unpin(&excerpt->client->cache, excerpt->window);
    *excerpt = (struct cpir_excerpt){0};
}
