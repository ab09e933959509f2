#include "base/http.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/http_transfer.h"

#define KEPT_CONNECTIONS 64L
#define POLL_MILLISECONDS 50

/* A multi handle owns its connections and serves one thread at a time. */
struct connections {
    CURLM *multi;
    unsigned losses; /* the count below, when it was made */
};

static atomic_uint losses; /* of connections that had worked, in all pools */

struct cpir_http {
    struct cpir_http_settings settings;
    pthread_mutex_t mutex;
    struct connections *idle; /* a stack, so that the warmest is used first */
    size_t idle_count;
    size_t idle_capacity;
};

/* One call of `cpir_http_run`. */
struct run {
    struct cpir_http *http;
    CURLM *multi;
    struct cpir_transfer *transfers;
    size_t count;
    const struct cpir_http_watch *watch;
};

static void start_curl(void)
{
    curl_global_init(CURL_GLOBAL_DEFAULT);
}

struct cpir_http *cpir_http_new(const struct cpir_http_settings *settings)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_curl);
    struct cpir_http *http = cpir_alloc(1, sizeof *http);
    http->settings = *settings;
    pthread_mutex_init(&http->mutex, NULL);
    return http;
}

void cpir_http_free(struct cpir_http *http)
{
    if (http == NULL)
        return;
    while (http->idle_count > 0)
        curl_multi_cleanup(http->idle[--http->idle_count].multi);
    pthread_mutex_destroy(&http->mutex);
    free(http->idle);
    free(http);
}

static struct connections borrow(struct cpir_http *http)
{
    for (;;) {
        pthread_mutex_lock(&http->mutex);
        struct connections kept =
            http->idle_count > 0 ? http->idle[--http->idle_count] : (struct connections){0};
        pthread_mutex_unlock(&http->mutex);
        if (kept.multi == NULL)
            break;
        if (kept.losses == losses)
            return kept;
        curl_multi_cleanup(kept.multi);
    }
    struct connections fresh = {curl_multi_init(), losses};
    curl_multi_setopt(fresh.multi, CURLMOPT_MAXCONNECTS, KEPT_CONNECTIONS);
    return fresh;
}

static void give_back(struct cpir_http *http, struct connections used)
{
    pthread_mutex_lock(&http->mutex);
    http->idle = cpir_grow(http->idle, &http->idle_capacity, http->idle_count + 1, sizeof used);
    http->idle[http->idle_count++] = used;
    pthread_mutex_unlock(&http->mutex);
}

static void finish(const struct run *run, struct cpir_transfer *transfer, CURLcode code)
{
    if (cpir_transfer_lost_connection(transfer, code))
        losses++;
    curl_multi_remove_handle(run->multi, transfer->easy);
    cpir_transfer_end(transfer, code);
}

static void finish_completed(const struct run *run)
{
    int left = 0;
    for (CURLMsg *message; (message = curl_multi_info_read(run->multi, &left)) != NULL;) {
        char *transfer = NULL;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &transfer);
        finish(run, (void *)transfer, message->data.result);
    }
}

/* Whether a running transfer is to fail; if so, its `detail` says why. */
static bool is_overdue(const struct run *run, struct cpir_transfer *transfer)
{
    const struct cpir_http_settings *settings = &run->http->settings;
    const struct cpir_http_watch *watch = run->watch;
    cpir_transfer_tick(transfer);
    double now = cpir_now();
    if (settings->stop != NULL && *settings->stop) {
        snprintf(transfer->detail, sizeof transfer->detail, "interrupted");
    } else if (now - transfer->progressed >= settings->patience) {
        transfer->request->stalled = true;
        snprintf(transfer->detail, sizeof transfer->detail, "no progress for %.1f seconds",
                 now - transfer->progressed);
    } else if (watch != NULL && watch->gives_up(watch->context, now - transfer->started)) {
        snprintf(transfer->detail, sizeof transfer->detail, CPIR_HTTP_TOO_SLOW);
    } else {
        return false;
    }
    return true;
}

/* Returns whether any sink took something, which may be what another waits for. */
static bool resume_paused(const struct run *run)
{
    bool moved = false;
    for (size_t i = 0; i < run->count; i++) {
        struct cpir_transfer *transfer = &run->transfers[i];
        CURLcode code = CURLE_OK;
        if (transfer->request->paused)
            moved |= cpir_transfer_resume(transfer, &code);
        if (code != CURLE_OK)
            finish(run, transfer, code);
    }
    return moved;
}

static bool is_running(const struct run *run)
{
    for (size_t i = 0; i < run->count; i++)
        if (run->transfers[i].easy != NULL)
            return true;
    return false;
}

void cpir_http_run(struct cpir_http *http, struct cpir_request requests[], size_t count,
                   const struct cpir_http_watch *watch)
{
    struct connections connections = borrow(http);
    CPIR_FREED struct cpir_transfer *transfers = cpir_alloc(count, sizeof *transfers);
    const struct run run = {http, connections.multi, transfers, count, watch};
    for (size_t i = 0; i < count; i++) {
        cpir_transfer_start(&transfers[i], &requests[i], &http->settings);
        if (transfers[i].easy != NULL)
            curl_multi_add_handle(run.multi, transfers[i].easy);
    }
    while (is_running(&run)) {
        int handles = 0;
        curl_multi_perform(run.multi, &handles);
        finish_completed(&run);
        for (size_t i = 0; i < count; i++)
            if (transfers[i].easy != NULL && is_overdue(&run, &transfers[i]))
                finish(&run, &transfers[i], CURLE_OPERATION_TIMEDOUT);
        if (!resume_paused(&run) && is_running(&run))
            curl_multi_poll(run.multi, NULL, 0, POLL_MILLISECONDS, NULL);
    }
    give_back(http, connections);
}
