/* Pages that come by private retrievals. A reader tells the planner which page it wants, and waits
 * until a worker has brought it. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "base/units.h"
#include "client/backends/timing.h"
#include "client/reading/disk_pages.h"
#include "client/reading/renumber.h"

#define MOST_FOR_CLOSED_FILES 2 /* blocks; under pad=max, opening waits while there are more */

/* The kernel repeats a failed readahead at once, and would wait twice. */
#define ECHO_SECONDS 0.05

static bool prepare(struct cpir_client *client, struct cpir_next_generation *next,
                    struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &next->generation->manifest;
    struct cpir_census census = cpir_census_of(manifest, &next->generation->catalog);
    if (!cpir_sections_init(&next->sections, manifest, &census, &client->config.options, error))
        return false;
    if (client->disk != NULL)
        next->is_on_disk = cpir_disk_survey(client->disk, next->generation);
    return true;
}

static bool outgrows_cache(const struct cpir_planner *planner)
{
    const struct cpir_schedule *schedule = &planner->sections.of[0];
    return schedule->pad == CPIR_PAD_MAX &&
           schedule->section.largest >
               cpir_max(cpir_max(planner->table.limit, planner->table.disk_limit), 1);
}

static void warn_of_pace(const struct cpir_planner *planner)
{
    uint64_t largest = planner->sections.of[0].section.largest * planner->table.page_size;
    cpir_log_warning("pad=max cannot hide the pace of a reader of the largest file (%s), which "
                     "does not fit the cache; use -o cache=%" PRIu64
                     "M, or cache_dir with cache_size=%" PRIu64 "M",
                     cpir_size_text(largest).text, cpir_divide_up(largest, CPIR_MIB),
                     cpir_divide_up(cpir_disk_size_for(largest), CPIR_MIB));
}

static void adopt(struct cpir_client *client, const struct cpir_next_generation *next)
{
    struct cpir_planner *planner = &client->planner;
    struct cpir_page_table *table = &planner->table;
    bool has_warned = outgrows_cache(planner);
    CPIR_FREED uint32_t *numbers = cpir_new_numbers(
        cpir_planner_has_any_batch(planner) ? NULL : table, client->generation, next->generation);
    cpir_planner_adopt(planner, &next->sections, numbers);
    for (uint32_t i = 0; next->is_on_disk != NULL && i < table->page_count; i++)
        if (next->is_on_disk[i])
            cpir_table_found_on_disk(table, i, CPIR_DISK_OLD);
    cpir_set_disk_limit(client);
    cpir_page_memory_collect(table);
    cpir_page_memory_expect(&client->pages, table->page_size,
                            cpir_min(table->limit, table->page_count));
    if (outgrows_cache(planner) && !has_warned)
        warn_of_pace(planner);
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
    return !wait->is_queued && (wait->entry == NULL || wait->entry->state != CPIR_PAGE_COMING);
}

/* Returns 0 with the entry ready, EAGAIN to start over, or EINTR, EIO, ENODATA or ETIMEDOUT. */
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
        if (client->has_hung_up)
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
        if (!cpir_wait_for_news(client, interrupt))
            result = EINTR;
        else if (wait->is_queued &&
                 (client->has_hung_up || has_waited_in_vain(client, since + options->cover)))
            result = EIO;
    }
    cpir_planner_leave(&client->planner, wait, cpir_now());
    if (result != 0 || wait->entry == NULL || wait->entry->state == CPIR_PAGE_ELSEWHERE)
        return result != 0 ? result : EAGAIN;
    if (wait->entry->state != CPIR_PAGE_OUTDATED)
        return wait->entry->state == CPIR_PAGE_READY ? 0 : EIO;
    double deadline = cpir_now() + options->timeout / 2;
    while (generation == client->generation->ref.number) {
        if (!cpir_wait_for_news(client, interrupt))
            return EINTR;
        if (cpir_now() > deadline)
            return ETIMEDOUT;
    }
    return EAGAIN;
}

static int hold_page(struct cpir_client *client, const struct cpir_open_file *file,
                     struct cpir_page_range range, const struct cpir_interrupt *interrupt,
                     struct cpir_held_bytes *held)
{
    uint64_t page_size = file->kept->page_size;
    struct cpir_wait wait = {
        .file = file->planned,
        .reader = (uintptr_t)file,
        .page = range.page,
        .count = (uint32_t)cpir_divide_up(range.offset + range.size, page_size),
    };
    int result = await_page(client, &wait, interrupt);
    if (result != 0) {
        if (wait.entry != NULL)
            cpir_page_memory_unpin(&client->planner.table, wait.entry);
        return result;
    }
    held->page = wait.entry;
    held->bytes =
        (struct cpir_bytes){wait.entry->bytes + range.offset,
                            cpir_min(range.size, wait.entry->count * page_size - range.offset)};
    if (cpir_planner_use(&client->planner, &wait, held->bytes.size, cpir_now()))
        pthread_cond_signal(&client->work);
    cpir_renew_on_disk(client, wait.entry);
    return 0;
}

static int get(struct cpir_client *client, struct cpir_open_file *file,
               struct cpir_page_range range, const struct cpir_interrupt *interrupt,
               struct cpir_held_bytes *held, struct cpir_error *error)
{
    bool echoes = file->failed > 0 && cpir_now() - file->failed < ECHO_SECONDS;
    int result = echoes ? EIO : hold_page(client, file, range, interrupt, held);
    if (result == EIO)
        *error = client->failure;
    if (result == ETIMEDOUT)
        cpir_error_set(error, "the backends have moved on to a generation that is not loaded yet");
    if (result == ENODATA)
        cpir_error_set(error, "it is not in the cache, and the option offline is set");
    if (result == EIO && !echoes)
        file->failed = cpir_now();
    return result == ETIMEDOUT || result == ENODATA ? EIO : result;
}

static const uint8_t *peek(const struct cpir_client *client, uint32_t number)
{
    const struct cpir_page *page = cpir_table_find(&client->planner.table, number);
    return page != NULL && page->state == CPIR_PAGE_READY ? page->bytes : NULL;
}

/* An empty file that has a page to hide its size must fetch it, though no read will come. */
static bool fetch_page_of_empty_file(struct cpir_client *client, const struct cpir_open_file *file,
                                     const struct cpir_interrupt *interrupt)
{
    struct cpir_held_bytes held = {0};
    int result = EAGAIN;
    while (result == EAGAIN && !file->kept->is_gone && file->kept->pages > 0)
        result = hold_page(client, file, (struct cpir_page_range){0}, interrupt, &held);
    if (held.page != NULL)
        cpir_page_memory_unpin(&client->planner.table, held.page);
    return result != EINTR;
}

static bool open_file(struct cpir_client *client, struct cpir_open_file *file,
                      const struct cpir_interrupt *interrupt)
{
    struct cpir_planner *planner = &client->planner;
    const struct cpir_kept_file *kept = file->kept;
    bool pads_to_max = planner->sections.of[0].pad == CPIR_PAD_MAX;
    while (pads_to_max && client->failures_in_a_row == 0 &&
           cpir_planner_blocks_of_closed_files(planner) > MOST_FOR_CLOSED_FILES)
        if (!cpir_wait_for_news(client, interrupt))
            return false;
    file->planned = cpir_planner_open(
        planner, kept->is_gone ? CPIR_NO_PAGE : kept->node.file.first_page, kept->pages);
    if (pads_to_max)
        pthread_cond_signal(&client->work);
    return kept->node.size > 0 || pads_to_max || fetch_page_of_empty_file(client, file, interrupt);
}

static void close_file(struct cpir_client *client, struct cpir_open_file *file)
{
    if (file->planned != NULL)
        cpir_planner_close(&client->planner, file->planned, (uintptr_t)file);
    /* A block may have been waiting for room in the cache. */
    if (!TAILQ_EMPTY(&client->planner.blocks))
        pthread_cond_signal(&client->work);
}

static void lose_file(struct cpir_client *client, struct cpir_open_file *file)
{
    cpir_planner_lose(&client->planner, file->planned);
    pthread_cond_signal(&client->work);
}

const struct cpir_page_source cpir_retrieved_pages = {
    .workers = CPIR_WORKERS,
    .prepare = prepare,
    .adopt = adopt,
    .open = open_file,
    .close = close_file,
    .lose = lose_file,
    .get = get,
    .peek = peek,
};
