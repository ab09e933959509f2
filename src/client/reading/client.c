#include "client/reading/client.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "base/units.h"
#include "client/backends/history.h"
#include "client/backends/whole.h"
#include "client/reading/worker.h"

#define RETRIEVAL_MEMORY (230 * CPIR_MIB) /* two of the widest */
#define LONGEST_RELOAD_WAIT 60.0

struct cpir_generation *cpir_client_generation(struct cpir_client *client)
{
    CPIR_LOCK(&client->mutex);
    return cpir_generation_hold(client->readahead.generation);
}

static void say_cost_of_cover(const struct cpir_generation *generation, double interval)
{
    uint32_t width = generation->schedule.widths[0];
    struct cpir_cost cost = cpir_cost_of_width(&generation->schedule, width);
    double daily = CPIR_DAY / interval;
    double speed = width * (double)cpir_page_size(&generation->manifest) / interval;
    cpir_log_info("cover traffic costs %s down and %s up a day, and allows reading at %s/s",
                  cpir_size_text((uint64_t)((double)cost.down * daily)).text,
                  cpir_size_text((uint64_t)((double)cost.up * daily)).text,
                  cpir_size_text((uint64_t)speed).text);
}

/* Only one thread at a time changes the generation. */
static bool take_up(struct cpir_client *client, const struct cpir_generation_ref *ref,
                    enum cpir_client_use use, struct cpir_error *error)
{
    CPIR_HELD *next = cpir_loader_load(&client->loader, ref, error);
    struct cpir_generation *old = client->readahead.generation;
    if (next == NULL || (client->config.options.whole && use != CPIR_TO_LIST &&
                         !cpir_whole_download(&client->loader, next, old, error)))
        return false;
    struct cpir_loader *loader = &client->loader;
    cpir_history_record(&client->config,
                        loader->pool != NULL ? ref->number : cpir_stores_settled(&loader->stores));
    pthread_mutex_lock(&client->mutex);
    cpir_cache_reset(&client->cache, next);
    client->readahead.generation = cpir_generation_hold(next);
    pthread_cond_broadcast(&client->news);
    pthread_mutex_unlock(&client->mutex);
    cpir_generation_release(old);
    return true;
}

static void *follow_generations(void *context)
{
    struct cpir_client *client = context;
    struct cpir_generation_ref next;
    double wait = 1;
    while (cpir_loader_await(&client->loader, client->readahead.generation->ref.number, &next)) {
        struct cpir_error error;
        if (take_up(client, &next, CPIR_TO_READ, &error)) {
            cpir_log_info("now reading generation %" PRIu64, next.number);
            wait = 1;
        } else if (!client->loader.stop) {
            cpir_error_prefix(&error, "cannot take up generation %" PRIu64, next.number);
            cpir_log_error(&error);
            cpir_sleep_unless(&client->loader.stop, wait);
            wait = fmin(2 * wait, LONGEST_RELOAD_WAIT);
        }
    }
    return NULL;
}

static bool start_threads(struct cpir_client *client, struct cpir_error *error)
{
    const struct cpir_options *options = &client->config.options;
    if (options->cover > 0 && !options->whole)
        say_cost_of_cover(client->readahead.generation, options->cover);
    client->next_slot = cpir_now();
    unsigned count = 1 + (options->whole ? 0 : CPIR_WORKERS);
    for (unsigned i = 0; i < count; i++, client->thread_count++)
        if (!cpir_thread_start(&client->threads[i], i == 0 ? follow_generations : cpir_worker_run,
                               client, error))
            return false;
    return true;
}

struct cpir_client *cpir_client_open(const char *drive_path, const char *options,
                                     enum cpir_client_use use, struct cpir_error *error)
{
    struct cpir_client *client = cpir_alloc(1, sizeof *client);
    pthread_mutex_init(&client->mutex, NULL);
    pthread_cond_init(&client->work, NULL);
    pthread_cond_init(&client->news, NULL);
    TAILQ_INIT(&client->retries);
    cpir_budget_init(&client->memory, RETRIEVAL_MEMORY);
    client->logs_failures = use == CPIR_TO_MOUNT;
    bool ok = cpir_config_load(&client->config, drive_path, options, error);
    cpir_cache_init(&client->cache, client->config.options.cache);
    cpir_readahead_init(&client->readahead, &client->config.options, &client->cache);

    struct cpir_generation_ref first;
    if (ok && !(cpir_loader_open(&client->loader, &client->config, &first, error) &&
                take_up(client, &first, use, error) &&
                (use == CPIR_TO_LIST || start_threads(client, error))))
        ok = CPIR_FAIL_IN(error, "%s", drive_path);
    if (ok)
        return client;
    cpir_client_close(client);
    return NULL;
}

bool cpir_client_is_idle(const struct cpir_client *client)
{
    return TAILQ_EMPTY(&client->readahead.queue) && client->batches == 0 &&
           cpir_readahead_debtors(&client->readahead) == 0;
}

void cpir_client_drain(struct cpir_client *client)
{
    CPIR_LOCK(&client->mutex);
    while (client->config.options.cover == 0 && !cpir_client_is_idle(client))
        pthread_cond_wait(&client->news, &client->mutex);
}

void cpir_client_close(struct cpir_client *client)
{
    cpir_loader_stop(&client->loader);
    pthread_mutex_lock(&client->mutex);
    pthread_cond_broadcast(&client->work);
    pthread_mutex_unlock(&client->mutex);
    for (unsigned i = 0; i < client->thread_count; i++)
        pthread_join(client->threads[i], NULL);

    struct cpir_readahead *readahead = &client->readahead;
    for (struct cpir_batch *batch; (batch = TAILQ_FIRST(&client->retries)) != NULL;) {
        TAILQ_REMOVE(&client->retries, batch, link);
        cpir_batch_finish(batch, readahead, CPIR_ATTEMPT_FAILED);
    }
    while (!TAILQ_EMPTY(&readahead->queue))
        cpir_batch_finish(cpir_batch_gather(readahead), readahead, CPIR_ATTEMPT_FAILED);
    cpir_readahead_free(readahead);
    cpir_cache_reset(&client->cache, NULL);
    cpir_generation_release(readahead->generation);
    cpir_loader_close(&client->loader);
    cpir_config_free(&client->config);
    free(client);
}
