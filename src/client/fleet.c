#include "client/fleet.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "client/probe.h"
#include "client/timing.h"
#include "drive/keys.h"

#define RETRY_SECONDS 2.0 /* between probes of a backend that is down */
#define LEAST_PENALTY 0.5
#define MOST_PENALTY 60.0
#define STRAGGLER_SECONDS 1.0 /* that a mount waits for backends that it can do without */
#define MOST_LAGS 3           /* in a row */

struct backend {
    struct cpir_fleet *fleet;
    unsigned share;
    struct cpir_hex token;
    pthread_t prober;
    struct cpir_health health;
    double due;    /* of the next probe */
    double began;  /* of the latest */
    double probed; /* when the last finished probe began */
    double penalty;
    unsigned lags;
};

struct cpir_fleet {
    const struct cpir_config *config;
    const atomic_bool *stop;
    struct cpir_http *http;
    struct cpir_http *probe_http; /* so that probes never hold a connection that a read wants */
    unsigned started;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    bool settled;
    double had_enough; /* when enough backends were last known to be up */
    struct backend backends[CPIR_MAX_SHARES];
};

static const char *url_of(const struct backend *backend)
{
    return backend->fleet->config->drive.backends[backend->share].text;
}

struct cpir_request cpir_fleet_request(const struct cpir_fleet *fleet, unsigned share,
                                       const char *path)
{
    const struct cpir_drive *drive = &fleet->config->drive;
    return (struct cpir_request){.server = &drive->backends[share],
                                 .pin = drive->pins[share],
                                 .path = path,
                                 .token = fleet->backends[share].token.text};
}

void cpir_fleet_send(struct cpir_fleet *fleet, struct cpir_request requests[], size_t count,
                     const struct cpir_http_watch *watch)
{
    cpir_http_run(fleet->http, requests, count, watch);
}

static bool has_enough(const struct cpir_fleet *fleet)
{
    unsigned up = 0;
    for (unsigned i = 0; i < fleet->started; i++)
        up += fleet->backends[i].health.up;
    return up >= cpir_backends_needed(fleet->config);
}

static void change_health(struct backend *backend, const struct cpir_health *health)
{
    struct cpir_fleet *fleet = backend->fleet;
    if (has_enough(fleet))
        fleet->had_enough = cpir_now();
    backend->health = *health;
    pthread_cond_broadcast(&fleet->changed);
}

static void record_probe(struct backend *backend, struct cpir_health health, double began)
{
    struct cpir_fleet *fleet = backend->fleet;
    double refresh = fleet->config->options.refresh;
    if (*fleet->stop || backend->began < began)
        return;
    if (fleet->settled && health.up && !backend->health.up)
        cpir_log_info("%s is back", url_of(backend));
    if (fleet->settled && !health.up && backend->health.up)
        cpir_log_warning("%s is set aside: %s", url_of(backend), health.problem);
    health.lies = backend->health.lies;
    change_health(backend, &health);
    backend->probed = began;
    double wait = !health.up ? RETRY_SECONDS : refresh > 0 ? refresh : CPIR_NEVER;
    backend->due = fmin(backend->due, cpir_now() + wait);
}

static void *probe_on_timer(void *context)
{
    struct backend *backend = context;
    struct cpir_fleet *fleet = backend->fleet;
    CPIR_LOCK(&fleet->mutex);
    while (!*fleet->stop) {
        double began = cpir_now();
        if (began < backend->due) {
            cpir_wait_until(&fleet->changed, &fleet->mutex, backend->due);
            continue;
        }
        backend->began = began;
        backend->due = CPIR_NEVER;
        pthread_mutex_unlock(&fleet->mutex);
        struct cpir_health health = cpir_probe(
            fleet->probe_http, cpir_fleet_request(fleet, backend->share, CPIR_ROUTE_HEAD),
            &fleet->config->drive, backend->share);
        pthread_mutex_lock(&fleet->mutex);
        record_probe(backend, health, began);
    }
    return NULL;
}

struct cpir_fleet *cpir_fleet_start(const struct cpir_config *config, const atomic_bool *stop)
{
    struct cpir_error error; /* a backend without a prober counts as down */
    const struct cpir_options *options = &config->options;
    struct cpir_http_settings settings = {options->ca_file, options->proxy,
                                          options->timeout * CPIR_SILENCE_PART, stop};
    struct cpir_fleet *fleet = cpir_alloc(1, sizeof *fleet);
    fleet->config = config;
    fleet->stop = stop;
    fleet->http = cpir_http_new(&settings);
    fleet->probe_http = cpir_http_new(&settings);
    pthread_mutex_init(&fleet->mutex, NULL);
    pthread_cond_init(&fleet->changed, NULL);
    CPIR_LOCK(&fleet->mutex);
    for (unsigned i = 0; i < config->drive.n; i++) {
        struct backend *backend = &fleet->backends[i];
        *backend = (struct backend){
            .fleet = fleet,
            .share = i,
            .token = cpir_token(&config->drive.read_key, &config->drive.public_key, i),
            .health.problem = "no reply yet",
        };
        if (fleet->started == i &&
            cpir_thread_start(&backend->prober, probe_on_timer, backend, &error))
            fleet->started++;
        else
            snprintf(backend->health.problem, sizeof backend->health.problem, "%.300s", error.text);
    }
    return fleet;
}

void cpir_fleet_wake(struct cpir_fleet *fleet)
{
    CPIR_LOCK(&fleet->mutex);
    pthread_cond_broadcast(&fleet->changed);
}

void cpir_fleet_free(struct cpir_fleet *fleet)
{
    if (fleet == NULL)
        return;
    cpir_fleet_wake(fleet);
    for (unsigned i = 0; i < fleet->started; i++)
        pthread_join(fleet->backends[i].prober, NULL);
    cpir_http_free(fleet->http);
    cpir_http_free(fleet->probe_http);
    free(fleet);
}

static cpir_backend_set serving(const struct cpir_fleet *fleet,
                                const struct cpir_generation_ref *generation)
{
    cpir_backend_set set = 0;
    for (unsigned i = 0; i < fleet->started; i++)
        if (cpir_health_serves(&fleet->backends[i].health, generation))
            set |= 1U << i;
    return set;
}

static struct cpir_generation_ref newest(const struct cpir_fleet *fleet, unsigned needed)
{
    struct cpir_generation_ref best = {0};
    for (unsigned i = 0; i < fleet->started; i++) {
        const struct cpir_head *head = &fleet->backends[i].health.head;
        const struct cpir_generation_ref named[] = {head->current, head->previous};
        for (size_t j = 0; j < CPIR_COUNT(named); j++)
            if (named[j].number > best.number && cpir_set_size(serving(fleet, &named[j])) >= needed)
                best = named[j];
    }
    return best;
}

/* Whether every backend outside `except` has finished a probe that began at `time` or later. */
static bool all_probed_since(const struct cpir_fleet *fleet, cpir_backend_set except, double time)
{
    for (unsigned i = 0; i < fleet->started; i++)
        if ((except >> i & 1) == 0 && fleet->backends[i].probed < time)
            return false;
    return true;
}

void cpir_fleet_settle(struct cpir_fleet *fleet, unsigned enough)
{
    CPIR_LOCK(&fleet->mutex);
    double deadline = CPIR_NEVER;
    while (!*fleet->stop && !all_probed_since(fleet, 0, DBL_MIN) && cpir_now() < deadline) {
        if (newest(fleet, enough).number > 0)
            deadline = fmin(deadline, cpir_now() + STRAGGLER_SECONDS);
        cpir_wait_until(&fleet->changed, &fleet->mutex, deadline);
    }
    fleet->settled = true;
}

struct cpir_health cpir_fleet_health(struct cpir_fleet *fleet, unsigned share)
{
    CPIR_LOCK(&fleet->mutex);
    return fleet->backends[share].health;
}

cpir_backend_set cpir_fleet_serving(struct cpir_fleet *fleet,
                                    const struct cpir_generation_ref *generation)
{
    CPIR_LOCK(&fleet->mutex);
    return serving(fleet, generation);
}

cpir_backend_set cpir_fleet_rally(struct cpir_fleet *fleet,
                                  const struct cpir_generation_ref *generation, unsigned wanted,
                                  double deadline)
{
    CPIR_LOCK(&fleet->mutex);
    double asked = cpir_now();
    for (;;) {
        cpir_backend_set set = serving(fleet, generation);
        if (cpir_set_size(set) >= wanted || all_probed_since(fleet, set, asked) || *fleet->stop ||
            newest(fleet, cpir_backends_needed(fleet->config)).number > generation->number)
            return set;
        bool woke = false;
        for (struct backend *backend = fleet->backends; backend < fleet->backends + fleet->started;
             backend++) {
            if ((set >> backend->share & 1) == 0 && backend->began < asked &&
                backend->due > asked) {
                backend->due = asked;
                woke = true;
            }
        }
        if (woke)
            pthread_cond_broadcast(&fleet->changed);
        if (cpir_now() >= deadline)
            return set;
        cpir_wait_until(&fleet->changed, &fleet->mutex, deadline);
    }
}

double cpir_fleet_outage(struct cpir_fleet *fleet)
{
    CPIR_LOCK(&fleet->mutex);
    return has_enough(fleet) ? 0 : cpir_now() - fleet->had_enough;
}

struct cpir_generation_ref cpir_fleet_newest(struct cpir_fleet *fleet, uint64_t after,
                                             double deadline)
{
    CPIR_LOCK(&fleet->mutex);
    for (;;) {
        struct cpir_generation_ref best = newest(fleet, cpir_backends_needed(fleet->config));
        if (best.number > after || *fleet->stop || cpir_now() >= deadline)
            return best;
        cpir_wait_until(&fleet->changed, &fleet->mutex, deadline);
    }
}

static void set_aside(struct backend *backend, enum cpir_fault fault, const char *problem)
{
    struct cpir_health health = backend->health;
    if (*backend->fleet->stop || (!health.up && fault != CPIR_FAULT_LIED))
        return;
    if (fault != CPIR_FAULT_UNPROVED)
        cpir_log_warning("%s is set aside: %s", url_of(backend), problem);
    if (health.up)
        backend->penalty = fmin(fmax(2 * backend->penalty, LEAST_PENALTY), MOST_PENALTY);
    health.up = false;
    health.lies += fault == CPIR_FAULT_LIED;
    snprintf(health.problem, sizeof health.problem, "%s", problem);
    change_health(backend, &health);
    backend->began = 0; /* a probe under way no longer counts */
    backend->due = cpir_now() + backend->penalty;
}

void cpir_fleet_set_aside(struct cpir_fleet *fleet, unsigned share, enum cpir_fault fault,
                          const char *problem)
{
    CPIR_LOCK(&fleet->mutex);
    set_aside(&fleet->backends[share], fault, problem);
}

void cpir_fleet_praise(struct cpir_fleet *fleet, cpir_backend_set set, cpir_backend_set laggards)
{
    CPIR_LOCK(&fleet->mutex);
    for (unsigned i = 0; i < fleet->started; i++) {
        struct backend *backend = &fleet->backends[i];
        if ((laggards >> i & 1) != 0) {
            if (++backend->lags >= MOST_LAGS)
                set_aside(backend, CPIR_FAULT_FAILED, CPIR_HTTP_TOO_SLOW);
        } else if ((set >> i & 1) != 0) {
            backend->lags = 0;
            backend->penalty = 0;
        }
    }
}

void cpir_fleet_explain(struct cpir_fleet *fleet, const struct cpir_generation_ref *generation,
                        struct cpir_error *error)
{
    struct cpir_health healths[CPIR_MAX_SHARES];
    CPIR_LOCK(&fleet->mutex);
    for (unsigned i = 0; i < fleet->config->drive.n; i++)
        healths[i] = fleet->backends[i].health;
    cpir_health_explain(healths, fleet->config, generation, error);
}
