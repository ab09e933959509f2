/* A drive, open for private reading. Any thread may call these functions. */
#pragma once

#include "base/budget.h"
#include "client/backends/loader.h"
#include "client/reading/batch.h"

#define CPIR_WORKERS 8

struct cpir_client {
    struct cpir_config config;
    struct cpir_loader loader;
    bool logs_failures;
    struct cpir_counters counters;
    struct cpir_budget memory; /* of the retrievals in progress */
    pthread_t threads[CPIR_WORKERS + 1];
    unsigned thread_count;

    pthread_mutex_t mutex; /* for the rest */
    pthread_cond_t work;   /* for the workers */
    pthread_cond_t news;   /* a retrieval has ended, or there is a new generation */
    struct cpir_cache cache;
    struct cpir_readahead readahead;
    TAILQ_HEAD(, cpir_batch) retries; /* under cover, they wait for a slot */
    unsigned batches;                 /* that workers have taken up */
    double next_slot;
    double next_tending;
    double succeeded;          /* when a retrieval last did */
    double failed;             /* and when an attempt last ended in failure */
    struct cpir_error failure; /* why the latest retrieval that failed did */
    double failure_logged;
};

enum cpir_client_use {
    CPIR_TO_MOUNT, /* also logs why reads fail */
    CPIR_TO_READ,
    CPIR_TO_LIST, /* only the catalog: no query is ever sent */
};

/* `options` is a list as after -o, or NULL. Errors name the drive file. */
CPIR_MUST_CHECK struct cpir_client *cpir_client_open(const char *drive_path, const char *options,
                                                     enum cpir_client_use use,
                                                     struct cpir_error *error);

/* Prompt, whatever the backends do; dummies that are still owed are not sent. No file may be open.
 */
void cpir_client_close(struct cpir_client *client);

static inline void cpir_client_close_at(struct cpir_client *const *client)
{
    if (*client != NULL)
        cpir_client_close(*client);
}

#define CPIR_CLIENT CPIR_SCOPED(cpir_client_close_at) struct cpir_client

/* Whether no retrieval is under way, queued or owed. The caller holds the mutex. */
bool cpir_client_is_idle(const struct cpir_client *client);

/* Waits until the dummies for all closed files have been sent. */
void cpir_client_drain(struct cpir_client *client);

/* The generation that is being read, for `cpir_generation_release`. */
struct cpir_generation *cpir_client_generation(struct cpir_client *client);
