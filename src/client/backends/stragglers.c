#include "client/backends/stragglers.h"

#include <math.h>

#include "base/clock.h"
#include "client/backends/timing.h"

#define SLOW_FACTOR 4    /* times as long as the others took */
#define LAG_SECONDS 0.25 /* that a backend may take however quick they were */

static size_t take_reply(void *context, struct cpir_bytes piece)
{
    struct cpir_answer_timing *timing = context;
    struct cpir_straggler_watch *watch = timing->watch;
    unsigned i = (unsigned)(timing - watch->timings);
    const struct cpir_request *request = &watch->requests[i];
    if (request->received == 0)
        timing->first_byte = cpir_now() - watch->started;
    size_t taken = cpir_answers_take(watch->attempt->answers, i, piece);
    if (taken < piece.size && timing->projected == 0) {
        double sending = cpir_now() - watch->started - timing->first_byte;
        double part = (double)(request->received + piece.size) / (double)request->reply.size;
        timing->projected = timing->first_byte + sending / part;
    }
    return taken;
}

/* The seconds for which it was up to the backend to go on, `now` seconds after the start. */
static double own_seconds(const struct cpir_request *request, double now)
{
    return (cpir_request_has_ended(request) ? request->seconds : now) - request->paused_seconds;
}

/* What it would have taken if it had never been paused. */
static double unhindered_seconds(const struct cpir_straggler_watch *watch, unsigned i, double now)
{
    return fmax(watch->timings[i].projected, own_seconds(&watch->requests[i], now));
}

static bool has_stragglers(struct cpir_straggler_watch *watch, double now)
{
    const struct cpir_attempt *attempt = watch->attempt;
    unsigned ahead = 0;
    double slowest = 0, behind = INFINITY;
    for (unsigned i = 0; i < attempt->plan.shape.live; i++) {
        const struct cpir_request *request = &watch->requests[i];
        if (cpir_request_is_whole(request) || request->paused) {
            ahead++;
            slowest = fmax(slowest, unhindered_seconds(watch, i, now));
        } else if (!cpir_request_has_ended(request)) {
            behind = fmin(behind, own_seconds(request, now));
        }
    }
    const struct cpir_config *config = watch->config;
    double allowed = fmax(SLOW_FACTOR * slowest, config->options.timeout * CPIR_STRAGGLER_PART);
    if (ahead == 0 || isinf(behind) || behind < ldexp(allowed, (int)attempt->give_ups))
        return false;
    const struct cpir_generation_ref *ref = &watch->generation->ref;
    cpir_backend_set spare = cpir_pool_serving(watch->pool, ref) & ~attempt->set;
    if (ahead + cpir_set_size(spare) >= cpir_backends_needed(config))
        return true;
    /* One that is set aside may have recovered, and could stand in. */
    if (!watch->rechecked)
        cpir_pool_recheck(watch->pool, ref, config->drive.n, 0);
    watch->rechecked = true;
    return false;
}

/* Without one answer the others are of no use. The grace lets quick ones keep their connections. */
static bool gives_up(void *context, double now)
{
    struct cpir_straggler_watch *watch = context;
    struct cpir_attempt *attempt = watch->attempt;
    if (watch->ended)
        return true;
    double grace = watch->config->options.timeout * CPIR_GRACE_PART;
    cpir_backend_set running = 0, paused = 0;
    bool doomed = false;
    for (unsigned i = 0; i < attempt->plan.shape.live; i++) {
        const struct cpir_request *request = &watch->requests[i];
        running |= (cpir_backend_set)!cpir_request_has_ended(request) << attempt->plan.shares[i];
        paused |= (cpir_backend_set)request->paused << attempt->plan.shares[i];
        if (cpir_request_has_ended(request) && !cpir_request_is_whole(request)) {
            cpir_answers_abandon(attempt->answers);
            doomed |= now > request->seconds + grace;
        }
    }
    attempt->gave_up = has_stragglers(watch, now);
    watch->abandoned = attempt->gave_up ? paused : doomed ? running : 0;
    watch->ended = attempt->gave_up || doomed;
    return watch->ended;
}

void cpir_send_and_watch(struct cpir_straggler_watch *watch)
{
    unsigned live = watch->attempt->plan.shape.live;
    for (unsigned i = 0; i < live; i++) {
        watch->timings[i].watch = watch;
        watch->requests[i].sink = (struct cpir_http_sink){take_reply, &watch->timings[i]};
        watch->requests[i].reply.size = cpir_answers_size(watch->attempt->answers, i);
    }
    watch->started = cpir_now();
    cpir_pool_send(watch->pool, watch->requests, live, &(struct cpir_http_watch){gives_up, watch});
}

bool cpir_is_laggard(const struct cpir_straggler_watch *watch, unsigned i)
{
    unsigned far_ahead = 0;
    for (unsigned other = 0; other < watch->attempt->plan.shape.live; other++)
        far_ahead += SLOW_FACTOR * unhindered_seconds(watch, other, 0) + LAG_SECONDS <
                     own_seconds(&watch->requests[i], 0);
    return far_ahead >= cpir_backends_needed(watch->config);
}
