#include "client/backends/race.h"

#include <math.h>

#include "base/clock.h"
#include "client/backends/timing.h"

#define SLOW_FACTOR 4    /* times as long as the others took */
#define LAG_SECONDS 0.25 /* that a backend may take however quick they were */

static size_t take_reply(void *context, struct cpir_bytes piece)
{
    struct cpir_entrant *entrant = context;
    struct cpir_race *race = entrant->race;
    unsigned i = (unsigned)(entrant - race->entrants);
    const struct cpir_request *request = &race->requests[i];
    if (request->received == 0)
        entrant->first_byte = cpir_now() - race->started;
    size_t taken = cpir_answers_take(race->exchange->answers, i, piece);
    if (taken < piece.size && entrant->projected == 0) {
        double sending = cpir_now() - race->started - entrant->first_byte;
        double part = (double)(request->received + piece.size) / (double)request->reply.size;
        entrant->projected = entrant->first_byte + sending / part;
    }
    return taken;
}

/* The seconds for which it was up to the backend to go on, `now` seconds after the start. */
static double own_seconds(const struct cpir_request *request, double now)
{
    return (cpir_request_has_ended(request) ? request->seconds : now) - request->paused_seconds;
}

/* What it would have taken if it had never been paused. */
static double unhindered_seconds(const struct cpir_race *race, unsigned i, double now)
{
    return fmax(race->entrants[i].projected, own_seconds(&race->requests[i], now));
}

static bool has_stragglers(struct cpir_race *race, double now)
{
    const struct cpir_exchange *exchange = race->exchange;
    unsigned ahead = 0;
    double slowest = 0, behind = INFINITY;
    for (unsigned i = 0; i < exchange->plan.shape.live; i++) {
        const struct cpir_request *request = &race->requests[i];
        if (cpir_request_is_whole(request) || request->paused) {
            ahead++;
            slowest = fmax(slowest, unhindered_seconds(race, i, now));
        } else if (!cpir_request_has_ended(request)) {
            behind = fmin(behind, own_seconds(request, now));
        }
    }
    const struct cpir_config *config = race->config;
    double allowed = fmax(SLOW_FACTOR * slowest, config->options.timeout * CPIR_STRAGGLER_PART);
    if (ahead == 0 || isinf(behind) || behind < ldexp(allowed, (int)exchange->give_ups))
        return false;
    const struct cpir_generation_ref *ref = &race->generation->ref;
    cpir_backend_set spare = cpir_pool_serving(race->pool, ref) & ~exchange->set;
    if (ahead + cpir_set_size(spare) >= cpir_backends_needed(config))
        return true;
    /* One that is set aside may have recovered, and could stand in. */
    if (!race->rechecked)
        cpir_pool_recheck(race->pool, ref, config->drive.n, 0);
    race->rechecked = true;
    return false;
}

/* Without one answer the others are of no use. The grace lets quick ones keep their connections. */
static bool gives_up(void *context, double now)
{
    struct cpir_race *race = context;
    struct cpir_exchange *exchange = race->exchange;
    if (race->ended)
        return true;
    double grace = race->config->options.timeout * CPIR_GRACE_PART;
    cpir_backend_set running = 0, paused = 0;
    bool doomed = false;
    for (unsigned i = 0; i < exchange->plan.shape.live; i++) {
        const struct cpir_request *request = &race->requests[i];
        running |= (cpir_backend_set)!cpir_request_has_ended(request) << exchange->plan.shares[i];
        paused |= (cpir_backend_set)request->paused << exchange->plan.shares[i];
        if (cpir_request_has_ended(request) && !cpir_request_is_whole(request)) {
            cpir_answers_abandon(exchange->answers);
            doomed |= now > request->seconds + grace;
        }
    }
    exchange->gave_up = has_stragglers(race, now);
    race->abandoned = exchange->gave_up ? paused : doomed ? running : 0;
    race->ended = exchange->gave_up || doomed;
    return race->ended;
}

void cpir_race_run(struct cpir_race *race)
{
    unsigned live = race->exchange->plan.shape.live;
    for (unsigned i = 0; i < live; i++) {
        race->entrants[i].race = race;
        race->requests[i].sink = (struct cpir_http_sink){take_reply, &race->entrants[i]};
        race->requests[i].reply.size = cpir_answers_size(race->exchange->answers, i);
    }
    race->started = cpir_now();
    cpir_pool_send(race->pool, race->requests, live, &(struct cpir_http_watch){gives_up, race});
}

bool cpir_race_lags(const struct cpir_race *race, unsigned i)
{
    unsigned far_ahead = 0;
    for (unsigned other = 0; other < race->exchange->plan.shape.live; other++)
        far_ahead += SLOW_FACTOR * unhindered_seconds(race, other, 0) + LAG_SECONDS <
                     own_seconds(&race->requests[i], 0);
    return far_ahead >= cpir_backends_needed(race->config);
}
