/* What the files of the pool share. */
#pragma once

#include <pthread.h>

#include "client/backends/pool.h"
#include "client/backends/probe.h"
#include "client/verdict_report.h"

struct backend {
    struct cpir_pool *pool;
    unsigned share;
    struct cpir_address new_address;
    bool has_warned; /* of the new address */
    pthread_t prober;
    struct cpir_health health;
    struct cpir_key_pin key; /* of the latest handshake */
    const char *key_url;     /* where that was */
    double due;              /* of the next probe */
    double began;            /* of the latest */
    double probed;           /* when the last finished probe began */
    bool is_away;            /* it failed that probe, or has moved since */
    double penalty;
    unsigned lags;
};

struct cpir_pool {
    const struct cpir_config *config;
    const atomic_bool *stop;
    struct cpir_http *http;
    struct cpir_http *probe_http; /* so that probes never hold a connection that a read wants */
    struct cpir_http_traffic traffic;
    unsigned started;
    pthread_t watcher;
    bool has_watcher;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    bool settled;
    struct cpir_verdict warned;
    const struct cpir_drive *connected; /* the version that the healths are about */
    uint64_t moves_generation;          /* the one that named the new addresses */
    double had_enough;                  /* when enough backends were last known to be up */
    double last_return;
    struct backend backends[CPIR_MAX_SHARES];
};
