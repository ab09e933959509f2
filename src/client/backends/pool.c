#include "client/backends/pool.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "client/backends/pool_state.h"
#include "client/backends/probe.h"
#include "client/backends/timing.h"
#include "client/verdict_report.h"

#define RETRY_SECONDS 2.0 /* between probes of a backend that is down */
#define WATCH_SECONDS 0.5 /* between looks at the drive file */
#define LEAST_PENALTY 0.5
#define MOST_PENALTY 60.0
#define STRAGGLER_SECONDS 1.0 /* that a mount waits for backends that it can do without */
#define MOST_LAGS 3           /* in a row */

static const char *url_of(const struct backend *backend)
{
    return cpir_drive_now(backend->pool->config->watch)->drive.backends[backend->share].text;
}

struct cpir_request cpir_pool_request(const struct cpir_pool *pool, unsigned share,
                                      const char *path)
{
    const struct cpir_drive_version *now = cpir_drive_now(pool->config->watch);
    return (struct cpir_request){.server = &now->drive.backends[share],
                                 .pin = now->drive.pins[share],
                                 .path = path,
                                 .token = now->tokens[share].text};
}

/* Leaves out the backends' health, of which the log tells in its own words. */
static struct cpir_facts facts_of_setup(const struct cpir_pool *pool)
{
    struct cpir_facts facts = {.drive = &cpir_drive_now(pool->config->watch)->drive,
                               .options = &pool->config->options};
    for (unsigned i = 0; i < pool->started; i++) {
        const struct backend *backend = &pool->backends[i];
        if (backend->key_url != NULL &&
            strcmp(backend->key_url, facts.drive->backends[i].text) == 0)
            facts.keys[i] = backend->key;
    }
    return facts;
}

static void warn_of_new_risks(struct cpir_pool *pool)
{
    if (!pool->settled)
        return;
    struct cpir_facts facts = facts_of_setup(pool);
    CPIR_VERDICT before = pool->warned;
    pool->warned = cpir_judge(&facts);
    cpir_verdict_warn(&pool->warned, &before, pool->config->path);
}

static void note_key(struct cpir_pool *pool, const struct cpir_request *request)
{
    if (request->key.text[0] == '\0')
        return;
    CPIR_LOCK(&pool->mutex);
    for (struct backend *backend = pool->backends; backend < pool->backends + pool->started;
         backend++) {
        if (strcmp(request->server->text, url_of(backend)) == 0) {
            backend->key = request->key;
            backend->key_url = request->server->text;
        }
    }
    warn_of_new_risks(pool);
}

void cpir_pool_send(struct cpir_pool *pool, struct cpir_request requests[], size_t count,
                    const struct cpir_http_watch *watch)
{
    cpir_http_run(pool->http, requests, count, watch);
    for (size_t i = 0; i < count; i++)
        note_key(pool, &requests[i]);
}

static bool has_enough(const struct cpir_pool *pool)
{
    unsigned up = 0;
    for (unsigned i = 0; i < pool->started; i++)
        up += pool->backends[i].health.up;
    return up >= cpir_backends_needed(pool->config);
}

static void change_health(struct backend *backend, const struct cpir_health *health)
{
    struct cpir_pool *pool = backend->pool;
    if (has_enough(pool))
        pool->had_enough = cpir_now();
    backend->health = *health;
    pthread_cond_broadcast(&pool->changed);
}

static void record_probe(struct backend *backend, struct cpir_health health, double began)
{
    struct cpir_pool *pool = backend->pool;
    double refresh = pool->config->options.refresh;
    if (*pool->stop || backend->began < began)
        return;
    if (pool->settled && health.up && !backend->health.up)
        cpir_log_info("%s is back", url_of(backend));
    if (pool->settled && !health.up && backend->health.up)
        cpir_log_warning("%s is set aside: %s", url_of(backend), health.problem);
    if (health.up && backend->is_away)
        pool->last_return = cpir_now();
    backend->is_away = !health.up;
    health.lies = backend->health.lies;
    change_health(backend, &health);
    backend->probed = began;
    double wait = !health.up ? RETRY_SECONDS : refresh > 0 ? refresh : CPIR_NEVER;
    backend->due = fmin(backend->due, cpir_now() + wait);
}

static void *probe_on_timer(void *context)
{
    struct backend *backend = context;
    struct cpir_pool *pool = backend->pool;
    CPIR_LOCK(&pool->mutex);
    while (!*pool->stop) {
        double began = cpir_now();
        if (began < backend->due) {
            cpir_wait_until(&pool->changed, &pool->mutex, backend->due);
            continue;
        }
        backend->began = began;
        backend->due = CPIR_NEVER;
        pthread_mutex_unlock(&pool->mutex);
        struct cpir_request request = cpir_pool_request(pool, backend->share, CPIR_ROUTE_HEAD);
        struct cpir_health health =
            cpir_probe(pool->probe_http, &request, &pool->config->drive, backend->share);
        note_key(pool, &request);
        pthread_mutex_lock(&pool->mutex);
        record_probe(backend, health, began);
    }
    return NULL;
}

/* Asks every backend again at once, and leaves out those that have moved until they answer. */
static void reconnect(struct cpir_pool *pool)
{
    const struct cpir_drive *drive = &cpir_drive_now(pool->config->watch)->drive;
    for (unsigned i = 0; i < pool->started; i++) {
        struct backend *backend = &pool->backends[i];
        if (strcmp(drive->backends[i].text, pool->connected->backends[i].text) != 0) {
            change_health(backend, &(struct cpir_health){.problem = "no reply yet"});
            backend->is_away = true;
        }
        backend->began = backend->due = backend->penalty = 0;
    }
    pool->connected = drive;
    warn_of_new_risks(pool);
    pthread_cond_broadcast(&pool->changed);
}

static void *watch_drive_file(void *context)
{
    struct cpir_pool *pool = context;
    CPIR_LOCK(&pool->mutex);
    for (double due = cpir_now() + WATCH_SECONDS; !*pool->stop;) {
        if (cpir_now() < due) {
            cpir_wait_until(&pool->changed, &pool->mutex, due);
            continue;
        }
        pthread_mutex_unlock(&pool->mutex);
        bool has_changed = cpir_drive_watch_poll(pool->config->watch);
        pthread_mutex_lock(&pool->mutex);
        if (has_changed)
            reconnect(pool);
        due = cpir_now() + WATCH_SECONDS;
    }
    return NULL;
}

struct cpir_pool *cpir_pool_start(const struct cpir_config *config, const atomic_bool *stop)
{
    struct cpir_error error; /* a backend without a prober counts as down */
    const struct cpir_options *options = &config->options;
    struct cpir_http_settings settings = {.ca_file = options->ca_file,
                                          .authorities = config->drive.authorities.pem,
                                          .proxy = options->proxy,
                                          .patience = options->timeout * CPIR_SILENCE_PART,
                                          .stop = stop};
    struct cpir_pool *pool = cpir_alloc(1, sizeof *pool);
    settings.traffic = &pool->traffic;
    pool->config = config;
    pool->stop = stop;
    pool->connected = &cpir_drive_now(config->watch)->drive;
    struct cpir_facts logged_with_config = facts_of_setup(pool);
    pool->warned = cpir_judge(&logged_with_config);
    pool->http = cpir_http_new(&settings);
    pool->probe_http = cpir_http_new(&settings);
    pthread_mutex_init(&pool->mutex, NULL);
    pthread_cond_init(&pool->changed, NULL);
    CPIR_LOCK(&pool->mutex);
    for (unsigned i = 0; i < config->drive.n; i++) {
        struct backend *backend = &pool->backends[i];
        *backend = (struct backend){
            .pool = pool,
            .share = i,
            .health.problem = "no reply yet",
        };
        if (pool->started == i &&
            cpir_thread_start(&backend->prober, probe_on_timer, backend, &error))
            pool->started++;
        else
            snprintf(backend->health.problem, sizeof backend->health.problem, "%.300s", error.text);
    }
    pool->has_watcher = cpir_thread_start(&pool->watcher, watch_drive_file, pool, &error);
    if (!pool->has_watcher)
        cpir_log_warning("changes to %s will not be seen: %s", config->path, error.text);
    return pool;
}

void cpir_pool_wake(struct cpir_pool *pool)
{
    CPIR_LOCK(&pool->mutex);
    pthread_cond_broadcast(&pool->changed);
}

void cpir_pool_hang_up(struct cpir_pool *pool)
{
    if (pool == NULL || pool->http == NULL)
        return;
    cpir_pool_wake(pool);
    for (unsigned i = 0; i < pool->started; i++)
        pthread_join(pool->backends[i].prober, NULL);
    if (pool->has_watcher)
        pthread_join(pool->watcher, NULL);
    cpir_http_free(pool->http);
    cpir_http_free(pool->probe_http);
    pool->http = pool->probe_http = NULL;
}

void cpir_pool_free(struct cpir_pool *pool)
{
    if (pool == NULL)
        return;
    cpir_pool_hang_up(pool);
    cpir_verdict_free(&pool->warned);
    free(pool);
}

const struct cpir_http_traffic *cpir_pool_traffic(const struct cpir_pool *pool)
{
    return &pool->traffic;
}

static cpir_backend_set serving(const struct cpir_pool *pool,
                                const struct cpir_generation_ref *generation)
{
    cpir_backend_set set = 0;
    for (unsigned i = 0; i < pool->started; i++)
        if (cpir_health_serves(&pool->backends[i].health, generation))
            set |= 1U << i;
    return set;
}

static struct cpir_generation_ref newest(const struct cpir_pool *pool, unsigned needed)
{
    struct cpir_generation_ref best = {0};
    for (unsigned i = 0; i < pool->started; i++) {
        const struct cpir_head *head = &pool->backends[i].health.head;
        const struct cpir_generation_ref named[] = {head->current, head->previous};
        for (size_t j = 0; j < CPIR_COUNT(named); j++)
            if (named[j].number > best.number && cpir_set_size(serving(pool, &named[j])) >= needed)
                best = named[j];
    }
    return best;
}

/* Whether every backend outside `except` has finished a probe that began at `time` or later. */
static bool all_probed_since(const struct cpir_pool *pool, cpir_backend_set except, double time)
{
    for (unsigned i = 0; i < pool->started; i++)
        if ((except >> i & 1) == 0 && pool->backends[i].probed < time)
            return false;
    return true;
}

void cpir_pool_settle(struct cpir_pool *pool, unsigned enough)
{
    CPIR_LOCK(&pool->mutex);
    double deadline = CPIR_NEVER;
    while (!*pool->stop && !all_probed_since(pool, 0, DBL_MIN) && cpir_now() < deadline) {
        if (newest(pool, enough).number > 0)
            deadline = fmin(deadline, cpir_now() + STRAGGLER_SECONDS);
        cpir_wait_until(&pool->changed, &pool->mutex, deadline);
    }
    pool->settled = true;
    warn_of_new_risks(pool);
}

struct cpir_health cpir_pool_health(struct cpir_pool *pool, unsigned share)
{
    CPIR_LOCK(&pool->mutex);
    return pool->backends[share].health;
}

struct cpir_facts cpir_pool_facts(struct cpir_pool *pool,
                                  const struct cpir_generation_ref *generation)
{
    CPIR_LOCK(&pool->mutex);
    struct cpir_facts facts = facts_of_setup(pool);
    facts.has_asked = true;
    facts.serving = generation != NULL ? serving(pool, generation) : 0;
    for (unsigned i = 0; i < pool->started; i++) {
        const struct cpir_health *health = &pool->backends[i].health;
        facts.up |= (cpir_backend_set)health->up << i;
        facts.key_replaced |= (cpir_backend_set)health->key_replaced << i;
        facts.liars |= (cpir_backend_set)(health->lies > 0) << i;
    }
    return facts;
}

cpir_backend_set cpir_pool_serving(struct cpir_pool *pool,
                                   const struct cpir_generation_ref *generation)
{
    CPIR_LOCK(&pool->mutex);
    return serving(pool, generation);
}

static bool one_has_moved_on(const struct cpir_pool *pool,
                             const struct cpir_generation_ref *generation)
{
    for (unsigned i = 0; i < pool->started; i++) {
        const struct cpir_health *health = &pool->backends[i].health;
        if (health->up && health->head.current.number > generation->number &&
            !cpir_health_serves(health, generation))
            return true;
    }
    return false;
}

cpir_backend_set cpir_pool_recheck(struct cpir_pool *pool,
                                   const struct cpir_generation_ref *generation, unsigned wanted,
                                   double deadline)
{
    CPIR_LOCK(&pool->mutex);
    double asked = cpir_now();
    for (;;) {
        cpir_backend_set set = serving(pool, generation);
        /* If one has left the generation behind, those that seem to serve it may have too. */
        cpir_backend_set trusted = one_has_moved_on(pool, generation) ? 0 : set;
        if (cpir_set_size(set) >= wanted || all_probed_since(pool, trusted, asked) || *pool->stop ||
            newest(pool, cpir_backends_needed(pool->config)).number > generation->number)
            return set;
        bool woke = false;
        for (struct backend *backend = pool->backends; backend < pool->backends + pool->started;
             backend++) {
            if ((trusted >> backend->share & 1) == 0 && backend->began < asked &&
                backend->due > asked) {
                backend->due = asked;
                woke = true;
            }
        }
        if (woke)
            pthread_cond_broadcast(&pool->changed);
        if (cpir_now() >= deadline)
            return set;
        cpir_wait_until(&pool->changed, &pool->mutex, deadline);
    }
}

double cpir_pool_last_return(struct cpir_pool *pool)
{
    CPIR_LOCK(&pool->mutex);
    return pool->last_return;
}

double cpir_pool_outage(struct cpir_pool *pool)
{
    CPIR_LOCK(&pool->mutex);
    return has_enough(pool) ? 0 : cpir_now() - pool->had_enough;
}

struct cpir_generation_ref cpir_pool_newest(struct cpir_pool *pool, uint64_t after, double deadline)
{
    CPIR_LOCK(&pool->mutex);
    for (;;) {
        struct cpir_generation_ref best = newest(pool, cpir_backends_needed(pool->config));
        if (best.number > after || *pool->stop || cpir_now() >= deadline)
            return best;
        cpir_wait_until(&pool->changed, &pool->mutex, deadline);
    }
}

static void set_aside(struct backend *backend, enum cpir_fault fault, const char *problem)
{
    struct cpir_health health = backend->health;
    if (*backend->pool->stop || (!health.up && fault != CPIR_FAULT_LIED))
        return;
    bool is_news = health.up || strcmp(health.problem, problem) != 0;
    if (fault != CPIR_FAULT_UNPROVED && is_news)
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

void cpir_pool_set_aside(struct cpir_pool *pool, unsigned share, enum cpir_fault fault,
                         const char *problem)
{
    CPIR_LOCK(&pool->mutex);
    set_aside(&pool->backends[share], fault, problem);
}

void cpir_pool_note_good_answers(struct cpir_pool *pool, cpir_backend_set set,
                                 cpir_backend_set laggards)
{
    CPIR_LOCK(&pool->mutex);
    for (unsigned i = 0; i < pool->started; i++) {
        struct backend *backend = &pool->backends[i];
        if ((laggards >> i & 1) != 0) {
            if (++backend->lags >= MOST_LAGS)
                set_aside(backend, CPIR_FAULT_FAILED, CPIR_HTTP_TOO_SLOW);
        } else if ((set >> i & 1) != 0) {
            backend->lags = 0;
            backend->penalty = 0;
        }
    }
}
