#include "client/reading/stored_bytes.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "client/backends/timing.h"
#include "client/reading/disk_pages.h"

#define INTERRUPT_SECONDS 0.1
#define MOST_DEBTORS 2 /* under pad=max, opening waits while more closed files owe dummies */

/* The kernel repeats a failed readahead at once, and would wait twice. */
#define ECHO_SECONDS 0.05

struct cpir_reader {
    struct cpir_client *client;
    uint64_t size, content;
    struct cpir_reader *_Atomic successor;
    _Atomic uint64_t searched; /* the last generation that had none */

    /* Under the client's mutex. */
    struct cpir_open_file file;
    double failed;
};

/* Bytes of a file, by the pages that it has in the generation that is being read. */
struct spot {
    uint32_t page;
    size_t offset;
    uint64_t length;
};

static bool is_interrupted(const struct cpir_interrupt *interrupt)
{
    return interrupt != NULL && interrupt->is_requested(interrupt->context);
}

/* False if interrupted. */
static bool wait_for_news(struct cpir_client *client, const struct cpir_interrupt *interrupt)
{
    cpir_wait_until(&client->news, &client->mutex, cpir_now() + INTERRUPT_SECONDS);
    return !is_interrupted(interrupt);
}

/* Its time has run out while other retrievals failed. If each read had an attempt of its own, a
 * long queue would take many timeouts. */
static bool has_waited_in_vain(const struct cpir_client *client, double since)
{
    since = fmax(since, client->succeeded);
    return client->failed > client->succeeded &&
           (client->failed > since || cpir_now() < client->planner.resume_at) &&
           cpir_now() > since + client->config.options.timeout * CPIR_GIVE_UP_PART;
}

static bool is_served(const struct cpir_wait *wait)
{
    return !wait->is_queued && (wait->seat == NULL || wait->seat->state != CPIR_PAGE_COMING);
}

/* Returns 0 with the seat ready, EAGAIN to start over, or EINTR, EIO, ENODATA or ETIMEDOUT. */
static int await_page(struct cpir_client *client, struct cpir_wait *wait,
                      const struct cpir_interrupt *interrupt)
{
    const struct cpir_options *options = &client->config.options;
    uint64_t generation = client->generation->ref.number;
    if (!cpir_look_on_disk(client, wait->file->first + wait->page))
        return EAGAIN;
    if (!cpir_table_holds(&client->planner.table, wait->file->first + wait->page)) {
        if (options->offline) {
            if (client->counters.cache_misses++ == 0 && client->logs_failures)
                cpir_log_warning("offline: reads of what is not in the cache fail");
            return ENODATA;
        }
        if (client->has_hung_up && client->disk != NULL)
            return cpir_client_reconnect(client) ? EAGAIN : EIO;
    }
    double since = cpir_now();
    int result = 0;
    cpir_planner_wait(&client->planner, wait, since);
    if (wait->loads)
        cpir_load_from_disk(client, wait);
    *(is_served(wait) ? &client->counters.cache_hits : &client->counters.cache_misses) += 1;
    if (wait->is_queued)
        pthread_cond_signal(&client->work);
    while (result == 0 && !is_served(wait)) {
        if (!wait_for_news(client, interrupt))
            result = EINTR;
        else if (wait->is_queued &&
                 (client->has_hung_up || has_waited_in_vain(client, since + options->cover)))
            result = EIO;
    }
    cpir_planner_leave(&client->planner, wait, cpir_now());
    if (result != 0 || wait->seat == NULL || wait->seat->state == CPIR_PAGE_ELSEWHERE)
        return result != 0 ? result : EAGAIN;
    if (wait->seat->state != CPIR_PAGE_OUTDATED)
        return wait->seat->state == CPIR_PAGE_READY ? 0 : EIO;
    double deadline = cpir_now() + options->timeout / 2;
    while (generation == client->generation->ref.number) {
        if (!wait_for_news(client, interrupt))
            return EINTR;
        if (cpir_now() > deadline)
            return ETIMEDOUT;
    }
    return EAGAIN;
}

static void unpin(struct cpir_client *client, struct cpir_page *page)
{
    cpir_table_unpin(&client->planner.table, page);
    cpir_page_memory_collect(&client->planner.table);
}

static int read_spot(struct cpir_reader *reader, struct spot spot,
                     const struct cpir_interrupt *interrupt, struct cpir_excerpt *excerpt)
{
    struct cpir_client *client = reader->client;
    uint64_t page_size = reader->file.kept->page_size;
    struct cpir_wait wait = {
        .file = reader->file.planned,
        .reader = (uintptr_t)reader,
        .page = spot.page,
        .count = (uint32_t)cpir_divide_up(spot.offset + spot.length, page_size),
    };
    int result = await_page(client, &wait, interrupt);
    if (result != 0) {
        if (wait.seat != NULL)
            unpin(client, wait.seat);
        return result;
    }
    excerpt->page = wait.seat;
    excerpt->bytes =
        (struct cpir_bytes){wait.seat->bytes + spot.offset,
                            cpir_min(spot.length, wait.seat->count * page_size - spot.offset)};
    if (cpir_planner_use(&client->planner, &wait, excerpt->bytes.size, cpir_now()))
        pthread_cond_signal(&client->work);
    cpir_renew_on_disk(client, wait.seat);
    return 0;
}

/* An empty file that has a page to hide its size must fetch it, though no read will come. */
static bool fetch_page_of_empty_file(struct cpir_reader *reader,
                                     const struct cpir_interrupt *interrupt)
{
    struct cpir_excerpt excerpt = {0};
    int result = EAGAIN;
    while (result == EAGAIN && !reader->file.kept->is_gone && reader->file.kept->pages > 0)
        result = read_spot(reader, (struct spot){0}, interrupt, &excerpt);
    if (excerpt.page != NULL)
        unpin(reader->client, excerpt.page);
    return result != EINTR;
}

static bool plan(struct cpir_reader *reader, const struct cpir_interrupt *interrupt)
{
    struct cpir_client *client = reader->client;
    const struct cpir_options *options = &client->config.options;
    const struct cpir_kept_file *kept = reader->file.kept;
    while (options->pad == CPIR_PAD_MAX && client->failures_in_a_row == 0 &&
           cpir_planner_closed_debtors(&client->planner) > MOST_DEBTORS)
        if (!wait_for_news(client, interrupt))
            return false;
    reader->file.planned = cpir_planner_open(
        &client->planner, kept->is_gone ? CPIR_NO_PAGE : kept->node.file.first_page, kept->pages);
    if (reader->file.planned->is_debtor)
        pthread_cond_signal(&client->work);
    return reader->size > 0 || options->pad == CPIR_PAD_MAX ||
           fetch_page_of_empty_file(reader, interrupt);
}

static struct cpir_reader *open_reader(struct cpir_client *client, struct cpir_kept_file *kept,
                                       const struct cpir_interrupt *interrupt)
{
    struct cpir_reader *reader = cpir_alloc(1, sizeof *reader);
    *reader = (struct cpir_reader){.client = client,
                                   .size = kept->node.size,
                                   .content = kept->node.file.content,
                                   .file.kept = kept};
    pthread_mutex_lock(&client->mutex);
    cpir_follow_files(&kept, 1, client->generation);
    LIST_INSERT_HEAD(&client->open_files, &reader->file, link);
    bool ok = client->config.options.whole || plan(reader, interrupt);
    pthread_mutex_unlock(&client->mutex);
    if (ok)
        return reader;
    cpir_reader_close(reader);
    return NULL;
}

struct cpir_reader *cpir_reader_open(struct cpir_client *client, struct cpir_generation *generation,
                                     uint32_t node, const struct cpir_interrupt *interrupt)
{
    return open_reader(client, cpir_keep_file(generation, node), interrupt);
}

struct cpir_reader *cpir_reader_open_kept(struct cpir_client *client,
                                          const struct cpir_kept_file *file,
                                          const struct cpir_interrupt *interrupt)
{
    return open_reader(client, cpir_kept_file_copy(file), interrupt);
}

static uint32_t find_content(const struct cpir_catalog *catalog, const struct cpir_reader *reader)
{
    const struct cpir_node wanted = {.size = reader->size, .file.content = reader->content};
    for (uint32_t id = 0; id < catalog->node_count; id++)
        if (S_ISREG(catalog->nodes[id].mode) && cpir_same_content(&catalog->nodes[id], &wanted))
            return id;
    return CPIR_NO_NODE;
}

int cpir_reader_successor(struct cpir_reader *reader, const struct cpir_interrupt *interrupt,
                          struct cpir_reader **successor)
{
    if (reader->successor == NULL) {
        CPIR_HELD *generation = cpir_client_generation(reader->client);
        uint32_t node = reader->searched == generation->ref.number
                            ? CPIR_NO_NODE
                            : find_content(&generation->catalog, reader);
        if (node == CPIR_NO_NODE) {
            reader->searched = generation->ref.number;
            return ESTALE;
        }
        struct cpir_reader *none = NULL;
        struct cpir_reader *opened = cpir_reader_open(reader->client, generation, node, interrupt);
        if (opened == NULL)
            return EINTR;
        if (!atomic_compare_exchange_strong(&reader->successor, &none, opened))
            cpir_reader_close(opened);
    }
    *successor = reader->successor;
    return 0;
}

struct cpir_stored_file cpir_reader_file(const struct cpir_reader *reader)
{
    return (struct cpir_stored_file){reader->client, reader->content, &reader->file.kept->framing};
}

void cpir_reader_close(struct cpir_reader *reader)
{
    struct cpir_client *client = reader->client;
    if (reader->successor != NULL)
        cpir_reader_close(reader->successor);
    pthread_mutex_lock(&client->mutex);
    LIST_REMOVE(&reader->file, link);
    if (reader->file.planned != NULL)
        cpir_planner_close(&client->planner, reader->file.planned, (uintptr_t)reader);
    /* A run may have been waiting for room in the cache. */
    if (!TAILQ_EMPTY(&client->planner.debtors))
        pthread_cond_signal(&client->work);
    pthread_mutex_unlock(&client->mutex);
    cpir_kept_file_free(reader->file.kept);
    free(reader);
}

uint64_t cpir_reader_size(const struct cpir_reader *reader)
{
    return reader->size;
}

static int read_stored(struct cpir_reader *reader, uint64_t offset, size_t size,
                       const struct cpir_interrupt *interrupt, struct cpir_excerpt *excerpt)
{
    struct cpir_client *client = reader->client;
    const struct cpir_kept_file *kept = reader->file.kept;
    if (kept->is_gone)
        return ESTALE;
    uint64_t at = kept->node.file.offset + offset;
    struct spot spot = {(uint32_t)(at / kept->page_size), at % kept->page_size,
                        cpir_min(size, kept->node.file.stored_size - offset)};
    if (!client->config.options.whole)
        return read_spot(reader, spot, interrupt, excerpt);
    excerpt->generation = cpir_generation_hold(client->generation);
    excerpt->bytes = (struct cpir_bytes){client->generation->whole.data +
                                             kept->node.file.first_page * kept->page_size + at,
                                         spot.length};
    return 0;
}

int cpir_reader_read_stored(struct cpir_reader *reader, uint64_t offset, size_t size,
                            const struct cpir_interrupt *interrupt, struct cpir_excerpt *excerpt,
                            struct cpir_error *error)
{
    struct cpir_client *client = reader->client;
    *excerpt = (struct cpir_excerpt){.client = client};
    CPIR_LOCK(&client->mutex);
    bool echoes = reader->failed > 0 && cpir_now() - reader->failed < ECHO_SECONDS;
    int result = echoes ? EIO : EAGAIN;
    while (result == EAGAIN)
        result = read_stored(reader, offset, size, interrupt, excerpt);
    if (result == ESTALE)
        cpir_error_set(error, "the file has been replaced, and its old bytes are gone");
    if (result == EIO)
        *error = client->failure;
    if (result == ETIMEDOUT)
        cpir_error_set(error, "the backends have moved on to a generation that is not loaded yet");
    if (result == ENODATA)
        cpir_error_set(error, "it is not in the cache, and the option offline is set");
    if (result == EIO && !echoes)
        reader->failed = cpir_now();
    return result == ETIMEDOUT || result == ENODATA ? EIO : result;
}

bool cpir_reader_peek_stored(struct cpir_reader *reader, uint64_t offset, struct cpir_buffer out)
{
    struct cpir_client *client = reader->client;
    const struct cpir_kept_file *kept = reader->file.kept;
    CPIR_LOCK(&client->mutex);
    if (kept->is_gone || client->config.options.whole)
        return false;
    for (size_t done = 0, size; done < out.size; done += size) {
        uint64_t at = kept->node.file.offset + offset + done;
        const struct cpir_page *page = cpir_table_find(
            &client->planner.table, (uint32_t)(kept->node.file.first_page + at / kept->page_size));
        if (page == NULL || page->state != CPIR_PAGE_READY || page->bytes == NULL)
            return false;
        size = cpir_min(out.size - done, kept->page_size - at % kept->page_size);
        memcpy(out.data + done, page->bytes + at % kept->page_size, size);
    }
    return true;
}

void cpir_excerpt_release(struct cpir_excerpt *excerpt)
{
    cpir_generation_release(excerpt->generation);
    cpir_plain_frame_release(excerpt->frame);
    CPIR_LOCK(&excerpt->client->mutex);
    if (excerpt->page != NULL)
        unpin(excerpt->client, excerpt->page);
    *excerpt = (struct cpir_excerpt){0};
}
