#include "base/http.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/http_transfer.h"

#define KEPT_CONNECTIONS 64L
#define POLL_MILLISECONDS 50

/* A multi handle owns its connections and serves one thread at a time. The idle ones form a
 * stack, so that the warmest is used first. */
struct cpir_http {
    struct cpir_http_settings settings;
    pthread_mutex_t mutex;
    CURLM **idle;
    size_t idle_count;
    size_t idle_capacity;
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
        curl_multi_cleanup(http->idle[--http->idle_count]);
    pthread_mutex_destroy(&http->mutex);
    free(http->idle);
    free(http);
}

static CURLM *borrow(struct cpir_http *http)
{
    pthread_mutex_lock(&http->mutex);
    CURLM *multi = http->idle_count > 0 ? http->idle[--http->idle_count] : curl_multi_init();
    pthread_mutex_unlock(&http->mutex);
    curl_multi_setopt(multi, CURLMOPT_MAXCONNECTS, KEPT_CONNECTIONS);
    return multi;
}

static void give_back(struct cpir_http *http, CURLM *multi)
{
    pthread_mutex_lock(&http->mutex);
    http->idle = cpir_grow(http->idle, &http->idle_capacity, http->idle_count + 1, sizeof multi);
    http->idle[http->idle_count++] = multi;
    pthread_mutex_unlock(&http->mutex);
}

static void finish(CURLM *multi, struct cpir_transfer *transfer, CURLcode code)
{
    curl_multi_remove_handle(multi, transfer->easy);
    cpir_transfer_end(transfer, code);
}

static void finish_completed(CURLM *multi)
{
    int left = 0;
    for (CURLMsg *message; (message = curl_multi_info_read(multi, &left)) != NULL;) {
        char *transfer = NULL;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &transfer);
        finish(multi, (void *)transfer, message->data.result);
    }
}

/* Whether a running transfer is to fail; if so, its `detail` says why. */
static bool is_overdue(struct cpir_transfer *transfer, const struct cpir_http_settings *settings,
                       const struct cpir_http_watch *watch)
{
    double now = cpir_now();
    if (settings->stop != NULL && *settings->stop)
        snprintf(transfer->detail, sizeof transfer->detail, "interrupted");
    else if (now - transfer->progressed >= settings->patience)
        snprintf(transfer->detail, sizeof transfer->detail, "no progress for %.1f seconds",
                 now - transfer->progressed);
    else if (watch != NULL && watch->gives_up(watch->context, now - transfer->started))
        snprintf(transfer->detail, sizeof transfer->detail, CPIR_HTTP_TOO_SLOW);
    else
        return false;
    return true;
}

void cpir_http_run(struct cpir_http *http, struct cpir_request requests[], size_t count,
                   const struct cpir_http_watch *watch)
{
    CURLM *multi = borrow(http);
    CPIR_FREED struct cpir_transfer *transfers = cpir_alloc(count, sizeof *transfers);
    for (size_t i = 0; i < count; i++) {
        cpir_transfer_start(&transfers[i], &requests[i], &http->settings);
        curl_multi_add_handle(multi, transfers[i].easy);
    }
    for (bool running = true; running;) {
        int handles = 0;
        curl_multi_perform(multi, &handles);
        finish_completed(multi);
        running = false;
        for (size_t i = 0; i < count; i++) {
            if (transfers[i].easy != NULL && is_overdue(&transfers[i], &http->settings, watch))
                finish(multi, &transfers[i], CURLE_OPERATION_TIMEDOUT);
            running |= transfers[i].easy != NULL;
        }
        if (running)
            curl_multi_poll(multi, NULL, 0, POLL_MILLISECONDS, NULL);
    }
    give_back(http, multi);
}
