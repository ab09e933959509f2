#include "client/reading/client_state.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "base/units.h"
#include "client/disk/eviction.h"
#include "client/planning/costs.h"
#include "client/reading/pinning.h"
#include "client/reading/worker.h"

#define RETRIEVAL_MEMORY (230 * CPIR_MIB)
#define INTERRUPT_SECONDS 0.1
#define LONGEST_RELOAD_WAIT 60.0
#define MOST_FAILURES 3 /* in a row, for the sake of what is owed */

struct cpir_generation *cpir_client_generation(struct cpir_client *client)
{
    CPIR_LOCK(&client->mutex);
    return cpir_generation_hold(client->generation);
}

const struct cpir_config *cpir_client_config(const struct cpir_client *client)
{
    return &client->config;
}

static void say_cost_of_cover(const struct cpir_schedule *schedule, double interval)
{
    struct cpir_cost cost = cpir_cost_of_width(schedule, schedule->widest);
    double daily = CPIR_DAY / interval;
    double speed = schedule->widest * (double)schedule->page_size / interval;
    cpir_log_info("cover traffic costs %s down and %s up a day, and allows reading at %s/s",
                  cpir_size_text((uint64_t)((double)cost.down * daily)).text,
                  cpir_size_text((uint64_t)((double)cost.up * daily)).text,
                  cpir_size_text((uint64_t)speed).text);
}

static void follow_open_files(struct cpir_client *client)
{
    CPIR_FREED struct cpir_kept_file **files = NULL;
    size_t count = 0, capacity = 0;
    struct cpir_open_file *open = NULL;
    LIST_FOREACH (open, &client->open_files, link) {
        files = cpir_grow(files, &capacity, count + 1, sizeof(struct cpir_kept_file *));
        files[count++] = open->kept;
    }
    cpir_follow_files(files, count, client->generation);
    LIST_FOREACH (open, &client->open_files, link)
        if (open->planned != NULL && !open->kept->is_gone)
            cpir_planner_place(open->planned, open->kept->node.file.first_page, open->kept->pages);
}

static void switch_to(struct cpir_client *client, const struct cpir_next_generation *next)
{
    CPIR_LOCK(&client->mutex);
    if (client->has_hung_up)
        return;
    if (client->source != NULL && client->source->adopt != NULL)
        client->source->adopt(client, next);
    client->generation = cpir_generation_hold(next->generation);
    follow_open_files(client);
    cpir_drop_retries(client);
    pthread_cond_broadcast(&client->news);
    pthread_cond_signal(&client->work);
}

/* Only one thread at a time changes the generation. */
static bool take_up(struct cpir_client *client, const struct cpir_generation_ref *ref,
                    struct cpir_error *error)
{
    struct cpir_generation *old = client->generation;
    CPIR_HELD *loaded = cpir_loader_load(&client->loader, ref, error);
    struct cpir_next_generation next = {.generation = loaded};
    if (loaded == NULL ||
        (client->source != NULL && !client->source->prepare(client, &next, error)))
        return false;
    cpir_loader_remember(&client->loader, ref);
    cpir_advance_offline(client, loaded);
    switch_to(client, &next);
    free(next.is_on_disk);
    if (client->generation != old)
        cpir_generation_release(old);
    return true;
}

static void *follow_generations(void *context)
{
    struct cpir_client *client = context;
    struct cpir_generation_ref next;
    double wait = 1;
    while (cpir_loader_await(&client->loader, client->generation->ref.number, &next)) {
        struct cpir_error error;
        if (take_up(client, &next, &error)) {
            cpir_log_info("now reading generation %" PRIu64, next.number);
            wait = 1;
        } else if (!client->loader.stop) {
            cpir_error_prefix(&error, "cannot take up generation %" PRIu64, next.number);
            cpir_log_error(&error);
            cpir_sleep_unless(&client->loader.stop, wait);
            wait = fmin(2 * wait, LONGEST_RELOAD_WAIT);
        }
    }
    CPIR_LOCK(&client->mutex);
    if (client->has_hung_up)
        cpir_pool_hang_up(client->loader.pool);
    return NULL;
}

static bool start_threads(struct cpir_client *client, struct cpir_error *error)
{
    const struct cpir_options *options = &client->config.options;
    if (client->source == NULL || options->offline)
        return true;
    if (options->traffic == CPIR_TRAFFIC_COVER)
        say_cost_of_cover(&client->planner.sections.of[0], options->cover);
    for (unsigned i = 0; i <= client->source->workers; i++, client->thread_count++)
        if (!cpir_thread_start(&client->threads[i], i == 0 ? follow_generations : cpir_worker_run,
                               client, error))
            return false;
    return true;
}

static bool start(struct cpir_client *client, struct cpir_error *error)
{
    struct cpir_generation_ref first;
    const struct cpir_options *options = &client->config.options;
    client->loader.connects_early = client->source == &cpir_retrieved_pages &&
                                    options->traffic == CPIR_TRAFFIC_PADDED &&
                                    options->pad == CPIR_PAD_VISIT;
    if (!cpir_loader_open(&client->loader, &client->config, &first, error))
        return false;
    client->loader.kept.make_room = client->disk != NULL ? cpir_disk_make_room : NULL;
    client->loader.kept.context = client->disk;
    return take_up(client, &first, error) && start_threads(client, error);
}

static void stop(struct cpir_client *client)
{
    cpir_loader_stop(&client->loader);
    pthread_mutex_lock(&client->mutex);
    pthread_cond_broadcast(&client->work);
    pthread_mutex_unlock(&client->mutex);
    while (client->thread_count > 0)
        pthread_join(client->threads[--client->thread_count], NULL);
}

bool cpir_client_reconnect(struct cpir_client *client)
{
    struct cpir_error error;
    pthread_mutex_unlock(&client->mutex);
    stop(client);
    cpir_loader_close(&client->loader);
    client->loader = (struct cpir_loader){0};
    client->has_hung_up = false;
    /* Or the workers might leave again before the reader has asked. */
    client->planner.has_all_files = client->planner.has_all_pages = false;
    bool ok = start(client, &error);
    if (!ok)
        stop(client);
    pthread_mutex_lock(&client->mutex);
    client->has_hung_up = !ok;
    if (!ok)
        client->failure = error;
    return ok;
}

struct cpir_client *cpir_client_start(struct cpir_config *config, enum cpir_client_use use,
                                      struct cpir_error *error)
{
    struct cpir_client *client = cpir_alloc(1, sizeof *client);
    pthread_mutex_init(&client->mutex, NULL);
    pthread_mutex_init(&client->frames.mutex, NULL);
    pthread_cond_init(&client->work, NULL);
    pthread_cond_init(&client->news, NULL);
    TAILQ_INIT(&client->retries);
    cpir_budget_init(&client->memory, RETRIEVAL_MEMORY);
    client->logs_failures = use == CPIR_TO_MOUNT;
    client->config = *config;
    *config = (struct cpir_config){0};
    cpir_planner_init(&client->planner, &client->config.options);
    if (use != CPIR_TO_LIST)
        client->source = client->config.options.whole ? &cpir_whole_pages : &cpir_retrieved_pages;
    bool ok = client->config.options.cache_dir == NULL ||
              cpir_disk_open(&client->config, &client->disk, error);
    if (ok && !start(client, error))
        ok = CPIR_FAIL_IN(error, "%s", client->config.path);
    if (ok)
        return client;
    cpir_client_close(client);
    return NULL;
}

struct cpir_client *cpir_client_open(const char *drive_path, const char *options,
                                     enum cpir_client_use use, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_config_free) struct cpir_config config;
    return cpir_config_load(&config, drive_path, options, error)
               ? cpir_client_start(&config, use, error)
               : NULL;
}

bool cpir_wait_for_news(struct cpir_client *client, const struct cpir_interrupt *interrupt)
{
    cpir_wait_until(&client->news, &client->mutex, cpir_now() + INTERRUPT_SECONDS);
    return interrupt == NULL || !interrupt->is_requested(interrupt->context);
}

void cpir_client_expect_no_more(struct cpir_client *client)
{
    CPIR_LOCK(&client->mutex);
    client->planner.has_all_files = true;
    pthread_cond_signal(&client->work);
}

/* A new generation outdates all that is in flight at once, and takes a while to load. */
bool cpir_client_has_given_up(const struct cpir_client *client)
{
    return client->failures_in_a_row >= MOST_FAILURES &&
           (client->failed >= client->failing_since ||
            cpir_now() > client->failing_since + client->config.options.timeout);
}

void cpir_client_drain(struct cpir_client *client)
{
    CPIR_LOCK(&client->mutex);
    client->planner.never_stops = false;
    while (!client->has_hung_up && !cpir_planner_is_idle(&client->planner) &&
           !cpir_client_has_given_up(client))
        cpir_wait_for_news(client, NULL);
}

void cpir_client_leave(struct cpir_client *client)
{
    cpir_client_drain(client);
    pthread_mutex_lock(&client->mutex);
    client->has_hung_up = true;
    pthread_mutex_unlock(&client->mutex);
    stop(client);
}

void cpir_client_close(struct cpir_client *client)
{
    stop(client);
    cpir_drop_retries(client);
    cpir_planner_free(&client->planner);
    cpir_page_memory_collect(&client->planner.table);
    cpir_page_memory_free(&client->pages);
    cpir_generation_release(client->generation);
    cpir_frame_cache_free(&client->frames);
    cpir_loader_close(&client->loader);
    cpir_disk_close(client->disk);
    cpir_config_free(&client->config);
    free(client);
}
