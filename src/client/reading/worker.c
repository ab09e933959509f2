#include "client/reading/worker.h"

#include <math.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "client/disk/eviction.h"
#include "client/reading/running_retrieval.h"

#define LOG_SECONDS 5     /* between messages that say the same */
#define RELEASE_SECONDS 1 /* of idleness, after which spare buffers are freed */

/* All of these are called with the client's mutex held. None asks whether a retrieval is a dummy.
 */

void cpir_drop_retries(struct cpir_client *client)
{
    for (struct cpir_running_retrieval *running;
         (running = TAILQ_FIRST(&client->retries)) != NULL;) {
        TAILQ_REMOVE(&client->retries, running, link);
        cpir_running_finish(client, running, CPIR_OUTCOME_OUTDATED);
    }
}

static struct cpir_running_retrieval *retrieval_that_is_due(struct cpir_client *client, double now)
{
    struct cpir_planner *planner = &client->planner;
    struct cpir_running_retrieval *retry = TAILQ_FIRST(&client->retries);
    if (retry != NULL) {
        if (!cpir_planner_take_turn(planner, now))
            return NULL;
        TAILQ_REMOVE(&client->retries, retry, link);
        return retry;
    }
    struct cpir_retrieval_plan *plan = cpir_planner_next(planner, now);
    return plan != NULL ? cpir_running_new(client, plan) : NULL;
}

/* Returns when to look again. */
static double rest(struct cpir_client *client, double now)
{
    struct cpir_planner *planner = &client->planner;
    double wake = cpir_planner_wake_time(planner, now);
    if (!cpir_planner_is_idle(planner) || planner->never_stops)
        return wake;
    pthread_cond_broadcast(&client->news);
    if (planner->has_all_files && cpir_planner_has_the_rest(planner)) {
        client->has_hung_up = true;
        cpir_error_set(&client->failure, "a read came after the backends had been left");
        cpir_loader_stop(&client->loader);
        return now;
    }
    if (now < client->succeeded + RELEASE_SECONDS)
        return fmin(wake, client->succeeded + RELEASE_SECONDS);
    cpir_buffers_release();
    return wake;
}

static struct cpir_running_retrieval *next_retrieval(struct cpir_client *client)
{
    while (!client->loader.stop) {
        double now = cpir_now();
        struct cpir_running_retrieval *running = retrieval_that_is_due(client, now);
        if (running != NULL) {
            pthread_cond_signal(&client->work); /* another may be due, or the next slot */
            return running;
        }
        cpir_wait_until(&client->work, &client->mutex, rest(client, now));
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
static enum cpir_outcome retrieve(struct cpir_client *client,
                                  struct cpir_running_retrieval *running, struct cpir_error *error)
{
    struct cpir_retrieval *retrieval = &running->retrieval;
    bool is_covered = client->config.options.traffic == CPIR_TRAFFIC_COVER;
    if (retrieval->attempts == 0 && !cpir_running_allocate(client, running, error))
        return CPIR_OUTCOME_FAILED;
    for (;;) {
        /* Time in the queue counts only while nothing gets through. */
        if (retrieval->attempts == 0 || !is_covered)
            retrieval->since = fmax(retrieval->since, client->succeeded);
        if (retrieval->attempts == 0 && has_queued_in_vain(client, retrieval)) {
            *error = client->failure;
            return CPIR_OUTCOME_FAILED;
        }
        pthread_mutex_unlock(&client->mutex);
        enum cpir_outcome outcome = cpir_retrieval_attempt(retrieval, error);
        if (outcome == CPIR_OUTCOME_AGAIN && !is_covered)
            cpir_sleep_unless(&client->loader.stop, cpir_retrieval_backoff(retrieval));
        pthread_mutex_lock(&client->mutex);
        if (client->loader.stop || (outcome == CPIR_OUTCOME_AGAIN && is_covered &&
                                    running->generation != client->generation))
            return CPIR_OUTCOME_OUTDATED;
        if (outcome != CPIR_OUTCOME_AGAIN || is_covered)
            return outcome;
    }
}

static void note_failure(struct cpir_client *client, const struct cpir_error *error)
{
    bool repeats = strcmp(error->text, client->failure.text) == 0 &&
                   cpir_now() - client->failure_logged < LOG_SECONDS;
    client->counters.failures++;
    client->failure = *error;
    client->failed = cpir_now();
    if (repeats || !client->logs_failures)
        return;
    struct cpir_error message = *error;
    cpir_error_prefix(&message, "a retrieval failed");
    cpir_log_error(&message);
    client->failure_logged = cpir_now();
}

static void run_retrieval(struct cpir_client *client, struct cpir_running_retrieval *running)
{
    struct cpir_error error;
    uint64_t memory = cpir_running_memory(running);
    pthread_mutex_unlock(&client->mutex);
    cpir_budget_await(&client->memory, memory);
    pthread_mutex_lock(&client->mutex);
    enum cpir_outcome outcome = retrieve(client, running, &error);
    if (client->failures_in_a_row == 0)
        client->failing_since = cpir_now();
    if (outcome == CPIR_OUTCOME_FAILED)
        note_failure(client, &error);
    if (outcome == CPIR_OUTCOME_DONE) {
        client->succeeded = cpir_now();
        cpir_running_keep(client, running);
    }
    if (outcome == CPIR_OUTCOME_AGAIN) {
        TAILQ_INSERT_TAIL(&client->retries, running, link);
    } else {
        client->failures_in_a_row =
            outcome == CPIR_OUTCOME_DONE ? 0 : client->failures_in_a_row + 1;
        cpir_running_finish(client, running, outcome);
    }
    cpir_budget_give(&client->memory, memory);
    pthread_cond_broadcast(&client->news);
}

static void trim_disk(struct cpir_client *client)
{
    if (client->disk == NULL)
        return;
    pthread_cond_signal(&client->work); /* what is due does not wait for this worker */
    pthread_mutex_unlock(&client->mutex);
    cpir_disk_trim(client->disk);
    pthread_mutex_lock(&client->mutex);
}

void *cpir_worker_run(void *context)
{
    struct cpir_client *client = context;
    CPIR_LOCK(&client->mutex);
    trim_disk(client);
    for (struct cpir_running_retrieval *running; (running = next_retrieval(client)) != NULL;
         trim_disk(client))
        run_retrieval(client, running);
    return NULL;
}
