/* A drive, open for private reading. Any thread may call these functions. */
#pragma once

#include "base/budget.h"
#include "client/backends/counters.h"
#include "client/backends/loader.h"
#include "client/disk/page_files.h"
#include "client/planning/planner.h"
#include "client/reading/frame_cache.h"
#include "client/reading/kept_file.h"
#include "client/reading/page_memory.h"

#define CPIR_WORKERS 8

/* A file that is open, which the client takes along into each new generation. */
struct cpir_open_file {
    struct cpir_kept_file *kept;
    struct cpir_file *planned; /* NULL under scheme=whole */
    LIST_ENTRY(cpir_open_file) link;
};

struct cpir_client {
    struct cpir_config config;
    struct cpir_loader loader;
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
    TAILQ_HEAD(, cpir_errand) retries; /* under cover, they wait for a slot */
    bool has_hung_up;
    double succeeded; /* when a retrieval last did */
    double failed;    /* and when one last failed for good */
    unsigned failures_in_a_row;
    struct cpir_error failure; /* why the latest did */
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

/* Promises that no more files will be opened, and that the open ones are only read onwards. The
 * client then leaves its backends as soon as it holds the rest, so that they cannot time a slow
 * program. */
void cpir_client_expect_no_more(struct cpir_client *client);

/* Goes back to the backends after leaving them, for a page that the disk has lost. For the one
 * thread that reads, with the mutex held; lets go of it meanwhile. Else sets `failure`. */
CPIR_MUST_CHECK bool cpir_client_reconnect(struct cpir_client *client);

/* Waits until all that is owed has been sent, unless the backends keep failing. Cover ends as a
 * burst does. No file may be open. */
void cpir_client_drain(struct cpir_client *client);

/* Lives as long as the client. */
const struct cpir_config *cpir_client_config(const struct cpir_client *client);

/* The generation that is being read, for `cpir_generation_release`. */
struct cpir_generation *cpir_client_generation(struct cpir_client *client);
