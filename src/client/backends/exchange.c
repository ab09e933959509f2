#include "client/backends/exchange.h"

#include <math.h>

#include "client/backends/timing.h"
#include "pir/wire.h"

#define SLOW_FACTOR 4    /* times as long as the others took */
#define LAG_SECONDS 0.25 /* that a backend may take however quick they were */

void cpir_exchange_free(struct cpir_exchange *exchange)
{
    cpir_plan_free(&exchange->plan);
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        cpir_buffer_recycle(&exchange->rooms[i]);
    *exchange = (struct cpir_exchange){0};
}

bool cpir_exchange_prepare(struct cpir_exchange *exchange, const struct cpir_generation *generation,
                           const struct cpir_shape *shape, cpir_backend_set set,
                           const uint32_t wanted[], struct cpir_error *error)
{
    struct cpir_plan *plan = &exchange->plan;
    exchange->set = set;
    plan->shape = *shape;
    plan->shape.live = 0;
    plan->code = &generation->manifest.code;
    plan->wanted = wanted;
    for (unsigned share = 0; share < CPIR_MAX_SHARES; share++)
        if ((set >> share & 1) != 0)
            plan->shares[plan->shape.live++] = (uint8_t)share;
    if (!cpir_plan_draw(plan, generation->ref.manifest.hash.bytes, &cpir_system_random, error))
        return false;
    const size_t start = CPIR_ANSWER_INDENT + CPIR_ANSWER_HEADER_SIZE;
    for (unsigned i = 0; i < plan->shape.live; i++) {
        if (!cpir_buffer_alloc(&exchange->rooms[i],
                               start + cpir_answer_size(&plan->shape, plan->queries[i]), error))
            return false;
        exchange->answers[i] = exchange->rooms[i].data + start;
    }
    return true;
}

struct race {
    struct cpir_exchange *exchange;
    const struct cpir_request *requests;
    struct cpir_pool *pool;
    const struct cpir_config *config;
    const struct cpir_generation *generation;
    bool rechecked;
    cpir_backend_set abandoned; /* through no fault of theirs */
};

static bool has_stragglers(struct race *race, double seconds)
{
    const struct cpir_exchange *exchange = race->exchange;
    unsigned finished = 0;
    double slowest = 0;
    for (unsigned i = 0; i < exchange->plan.shape.live; i++) {
        if (cpir_request_is_whole(&race->requests[i])) {
            finished++;
            slowest = fmax(slowest, race->requests[i].seconds);
        }
    }
    const struct cpir_config *config = race->config;
    double allowed = fmax(SLOW_FACTOR * slowest, config->options.timeout * CPIR_STRAGGLER_PART);
    if (finished == 0 || seconds < ldexp(allowed, (int)exchange->give_ups))
        return false;
    const struct cpir_generation_ref *ref = &race->generation->ref;
    cpir_backend_set spare = cpir_pool_serving(race->pool, ref) & ~exchange->set;
    if (finished + cpir_set_size(spare) >= cpir_backends_needed(config))
        return true;
    /* One that is set aside may have recovered, and could stand in. */
    if (!race->rechecked)
        cpir_pool_recheck(race->pool, ref, config->drive.n, 0);
    race->rechecked = true;
    return false;
}

/* Without one answer the others are of no use. The grace lets quick ones keep their connections. */
static bool gives_up(void *context, double seconds)
{
    struct race *race = context;
    const struct cpir_plan *plan = &race->exchange->plan;
    if (race->abandoned != 0)
        return true;
    race->exchange->gave_up |= has_stragglers(race, seconds);
    if (race->exchange->gave_up)
        return true;
    double grace = race->config->options.timeout * CPIR_GRACE_PART;
    cpir_backend_set running = 0;
    bool doomed = false;
    for (unsigned i = 0; i < plan->shape.live; i++) {
        const struct cpir_request *request = &race->requests[i];
        running |= (cpir_backend_set)!cpir_request_has_ended(request) << plan->shares[i];
        doomed |= cpir_request_has_ended(request) && !cpir_request_is_whole(request) &&
                  seconds > request->seconds + grace;
    }
    race->abandoned = doomed ? running : 0;
    return doomed;
}

static bool lags(const struct race *race, const struct cpir_request *request)
{
    unsigned far_ahead = 0;
    for (unsigned i = 0; i < race->exchange->plan.shape.live; i++)
        far_ahead += SLOW_FACTOR * race->requests[i].seconds + LAG_SECONDS < request->seconds;
    return far_ahead >= cpir_backends_needed(race->config);
}

static void count_traffic(struct cpir_counters *counters, const struct cpir_shape *shape,
                          const struct cpir_request *request)
{
    counters->query_bytes += request->wire_up > 0 ? shape->scheme->query_size(shape) : 0;
    counters->answer_bytes +=
        request->received - cpir_min(request->received, CPIR_ANSWER_HEADER_SIZE);
}

bool cpir_exchange_send(struct cpir_exchange *exchange, struct cpir_pool *pool,
                        const struct cpir_config *config, const struct cpir_generation *generation,
                        struct cpir_counters *counters, struct cpir_error *error)
{
    const struct cpir_plan *plan = &exchange->plan;
    CPIR_FREED struct cpir_request *requests = cpir_alloc(plan->shape.live, sizeof *requests);
    for (unsigned i = 0; i < plan->shape.live; i++) {
        requests[i] = cpir_pool_request(pool, plan->shares[i], CPIR_ROUTE_QUERY);
        requests[i].body = cpir_bytes_of(plan->bodies[i]);
        requests[i].reply = (struct cpir_buffer){exchange->rooms[i].data + CPIR_ANSWER_INDENT,
                                                 exchange->rooms[i].size - CPIR_ANSWER_INDENT};
    }
    struct race race = {exchange, requests, pool, config, generation, false, 0};
    cpir_pool_send(pool, requests, plan->shape.live, &(struct cpir_http_watch){gives_up, &race});

    for (unsigned i = 0; i < plan->shape.live; i++) {
        const struct cpir_request *request = &requests[i];
        size_t size = request->reply.size - CPIR_ANSWER_HEADER_SIZE;
        cpir_backend_set backend = 1U << plan->shares[i];
        count_traffic(counters, &plan->shape, request);
        exchange->laggards |= lags(&race, request) ? backend : 0;
        struct cpir_error problem;
        if ((race.abandoned & backend) != 0)
            continue;
        if (!request->ok)
            cpir_error_set(&problem, "%s", request->problem);
        else if (cpir_answer_check((struct cpir_bytes){request->reply.data, request->received},
                                   &plan->shape, plan->shares[i], size, &problem))
            continue;
        cpir_pool_set_aside(pool, plan->shares[i], CPIR_FAULT_FAILED, problem.text);
        cpir_error_set(error, "%s: %s", request->server->text, problem.text);
        exchange->failed |= backend;
        if ((exchange->distrusted & backend) == 0 || exchange->gave_up)
            exchange->moving = fmax(exchange->moving, request->moving);
    }
    return exchange->failed == 0;
}
