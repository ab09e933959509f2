#include "client/reading/worker.h"

#include <math.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "client/reading/client.h"

#define LOG_SECONDS 5 /* between messages that say the same */

/* All of these are called with the client's mutex held. */

/* Slots lie on a fixed grid. One that passes while every worker is busy is not made up for. */
static bool claim_slot(struct cpir_client *client)
{
    double now = cpir_now(), interval = client->config.options.cover;
    if (now < client->next_slot)
        return false;
    client->next_slot += interval * (1 + floor((now - client->next_slot) / interval));
    return client->readahead.generation->manifest.page_count > 0;
}

static struct cpir_batch *next_batch(struct cpir_client *client)
{
    bool cover = client->config.options.cover > 0;
    while (!client->loader.stop) {
        client->next_tending = cpir_readahead_tend(&client->readahead);
        if (cover ? !claim_slot(client) : TAILQ_EMPTY(&client->readahead.queue)) {
            if (!cover && client->batches == 0 && LIST_EMPTY(&client->readahead.streams))
                cpir_buffers_release();
            cpir_wait_until(&client->work, &client->mutex,
                            cover ? client->next_slot : client->next_tending);
            continue;
        }
        struct cpir_batch *batch = TAILQ_FIRST(&client->retries);
        if (batch != NULL) {
            TAILQ_REMOVE(&client->retries, batch, link);
            return batch;
        }
        batch = cpir_batch_gather(&client->readahead);
        batch->retrieval.config = &client->config;
        batch->retrieval.pool = client->loader.pool;
        batch->retrieval.counters = &client->counters;
        if (!cover && !TAILQ_EMPTY(&client->readahead.queue))
            pthread_cond_signal(&client->work);
        return batch;
    }
    return NULL;
}

/* Its time ran out behind others, which failed. If each had an attempt of its own, a long queue
 * would take many timeouts. */
static bool has_queued_in_vain(const struct cpir_client *client,
                               const struct cpir_retrieval *retrieval)
{
    return client->failed > retrieval->since && cpir_retrieval_is_late(retrieval);
}

/* Under cover a retry takes a slot of its own, like anything else. */
static enum cpir_attempt retrieve(struct cpir_client *client, struct cpir_batch *batch,
                                  struct cpir_error *error)
{
    struct cpir_retrieval *retrieval = &batch->retrieval;
    if (retrieval->attempts == 0 && !cpir_batch_allocate(batch, &client->cache, error))
        return CPIR_ATTEMPT_FAILED;
    for (;;) {
        /* Time in the queue counts only while nothing gets through. */
        if (retrieval->attempts == 0 || client->config.options.cover == 0)
            retrieval->since = fmax(retrieval->since, client->succeeded);
        if (retrieval->attempts == 0 && has_queued_in_vain(client, retrieval)) {
            *error = client->failure;
            return CPIR_ATTEMPT_FAILED;
        }
        pthread_mutex_unlock(&client->mutex);
        enum cpir_attempt outcome = cpir_retrieval_attempt(retrieval, error);
        bool retries_now = outcome == CPIR_ATTEMPT_AGAIN && client->config.options.cover == 0;
        if (retries_now)
            cpir_sleep_unless(&client->loader.stop, cpir_retrieval_backoff(retrieval));
        pthread_mutex_lock(&client->mutex);
        if (client->loader.stop)
            return CPIR_ATTEMPT_OUTDATED;
        if (outcome == CPIR_ATTEMPT_FAILED)
            client->failed = cpir_now();
        if (!retries_now)
            return outcome;
    }
}

static void note_failure(struct cpir_client *client, const struct cpir_error *error)
{
    bool repeats = strcmp(error->text, client->failure.text) == 0 &&
                   cpir_now() - client->failure_logged < LOG_SECONDS;
    client->counters.failures++;
    client->failure = *error;
    if (repeats || !client->logs_failures)
        return;
    struct cpir_error message = *error;
    cpir_error_prefix(&message, "a retrieval failed");
    cpir_log_error(&message);
    client->failure_logged = cpir_now();
}

static void run_batch(struct cpir_client *client, struct cpir_batch *batch)
{
    struct cpir_error error;
    uint64_t memory = batch->memory;
    client->batches++;
    pthread_mutex_unlock(&client->mutex);
    cpir_budget_await(&client->memory, memory);
    pthread_mutex_lock(&client->mutex);
    enum cpir_attempt outcome = retrieve(client, batch, &error);
    if (outcome == CPIR_ATTEMPT_FAILED)
        note_failure(client, &error);
    if (outcome == CPIR_ATTEMPT_DONE) {
        client->succeeded = cpir_now();
        client->counters.dummies += batch->is_dummy;
    }
    if (outcome == CPIR_ATTEMPT_AGAIN)
        TAILQ_INSERT_TAIL(&client->retries, batch, link);
    else
        cpir_batch_finish(batch, &client->readahead, outcome);
    cpir_budget_give(&client->memory, memory);
    client->batches--;
    pthread_cond_broadcast(&client->news);
}

void *cpir_worker_run(void *context)
{
    struct cpir_client *client = context;
    CPIR_LOCK(&client->mutex);
    for (struct cpir_batch *batch; (batch = next_batch(client)) != NULL;)
        run_batch(client, batch);
    return NULL;
}
