/* The inside of a client, for the files of this folder only. */
#pragma once

#include "base/budget.h"
#include "client/backends/counters.h"
#include "client/backends/loader.h"
#include "client/disk/page_files.h"
#include "client/reading/client.h"
#include "client/reading/frame_cache.h"
#include "client/reading/page_memory.h"
#include "client/reading/page_source.h"

#define CPIR_WORKERS 8

struct cpir_client {
    struct cpir_config config;
    struct cpir_loader loader;
    const struct cpir_page_source *source; /* NULL if it only lists */
    bool logs_failures;
    struct cpir_counters counters;
    struct cpir_budget memory; /* of the retrievals in progress */
    struct cpir_frame_cache frames;
    struct cpir_disk *disk; /* NULL without cache_dir */
    pthread_t threads[CPIR_WORKERS + 1];
    unsigned thread_count;

    pthread_mutex_t mutex; /* for the rest */
    pthread_cond_t work;   /* for the workers */
    pthread_cond_t news;   /* a retrieval has ended, or there is a new generation */
    struct cpir_generation *generation;
    struct cpir_planner planner;
    struct cpir_page_memory pages;
    LIST_HEAD(, cpir_open_file) open_files;
    TAILQ_HEAD(, cpir_running_retrieval) retries; /* under cover, they wait for a slot */
    bool has_hung_up;
    double succeeded; /* when a retrieval last did */
    double failed;    /* and when one last failed for good */
    unsigned failures_in_a_row;
    double failing_since;
    struct cpir_error failure; /* why the latest did */
    double failure_logged;
};

/* Goes back to the backends after leaving them, for a page that the cache has lost. For the one
 * thread that reads, with the mutex held; lets go of it meanwhile. Else sets `failure`. */
CPIR_MUST_CHECK bool cpir_client_reconnect(struct cpir_client *client);

/* With the mutex held: whether the backends have failed too often to send them what is owed. */
bool cpir_client_has_given_up(const struct cpir_client *client);

/* With the mutex held, which it lets go of meanwhile. False if interrupted. */
bool cpir_wait_for_news(struct cpir_client *client, const struct cpir_interrupt *interrupt);
