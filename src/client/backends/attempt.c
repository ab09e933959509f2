#include "client/backends/attempt.h"

#include <math.h>

#include "client/backends/stragglers.h"

#define RING_SIZE (2 * CPIR_MIB) /* for each backend's answer */

uint64_t cpir_attempt_memory(const struct cpir_shape *shape)
{
    uint64_t answer = cpir_untrimmed_size(shape);
    uint64_t ring = cpir_min(answer, cpir_max(RING_SIZE, answer / shape->width));
    return shape->live * (cpir_query_body_size(shape) + ring);
}

void cpir_attempt_free(struct cpir_attempt *attempt)
{
    cpir_answers_free(attempt->answers);
    cpir_plan_free(&attempt->plan);
    *attempt = (struct cpir_attempt){0};
}

bool cpir_attempt_prepare(struct cpir_attempt *attempt, const struct cpir_generation *generation,
                          const struct cpir_shape *shape, cpir_backend_set set,
                          const uint32_t wanted[], struct cpir_error *error)
{
    struct cpir_plan *plan = &attempt->plan;
    attempt->set = set;
    plan->shape = *shape;
    plan->shape.live = 0;
    plan->code = &generation->manifest.code;
    plan->wanted = wanted;
    for (unsigned share = 0; share < CPIR_MAX_SHARES; share++)
        if ((set >> share & 1) != 0)
            plan->shares[plan->shape.live++] = (uint8_t)share;
    if (!cpir_plan_draw(plan, generation->ref.manifest.hash.bytes, &cpir_system_random, error))
        return false;
    attempt->answers = cpir_answers_new(plan, attempt->destination, RING_SIZE, error);
    return attempt->answers != NULL;
}

static void count_traffic(struct cpir_counters *counters, const struct cpir_shape *shape,
                          const struct cpir_request *request)
{
    counters->query_bytes += request->wire_up > 0 ? shape->scheme->query_size(shape) : 0;
    counters->answer_bytes +=
        request->received - cpir_min(request->received, CPIR_ANSWER_HEADER_SIZE);
}

bool cpir_attempt_send(struct cpir_attempt *attempt, struct cpir_pool *pool,
                       const struct cpir_config *config, const struct cpir_generation *generation,
                       struct cpir_counters *counters, struct cpir_error *error)
{
    const struct cpir_plan *plan = &attempt->plan;
    CPIR_FREED struct cpir_request *requests = cpir_alloc(plan->shape.live, sizeof *requests);
    for (unsigned i = 0; i < plan->shape.live; i++) {
        requests[i] = cpir_pool_request(pool, plan->shares[i], CPIR_ROUTE_QUERY);
        requests[i].body = cpir_bytes_of(plan->bodies[i]);
    }
    struct cpir_straggler_watch watch = {.attempt = attempt,
                                         .requests = requests,
                                         .pool = pool,
                                         .config = config,
                                         .generation = generation};
    cpir_send_and_watch(&watch);
    cpir_answers_end(attempt->answers);

    for (unsigned i = 0; i < plan->shape.live; i++) {
        const struct cpir_request *request = &requests[i];
        cpir_backend_set backend = 1U << plan->shares[i];
        count_traffic(counters, &plan->shape, request);
        attempt->laggards |= cpir_is_laggard(&watch, i) ? backend : 0;
        struct cpir_error problem;
        if ((watch.abandoned & backend) != 0)
            continue;
        if (!request->ok)
            cpir_error_set(&problem, "%s", request->problem);
        else if (cpir_answers_check(attempt->answers, i, &problem))
            continue;
        cpir_pool_set_aside(pool, plan->shares[i], CPIR_FAULT_FAILED, problem.text);
        cpir_error_set(error, "%s: %s", request->server->text, problem.text);
        attempt->failed |= backend;
        if ((attempt->distrusted & backend) == 0 || attempt->gave_up)
            attempt->moving = fmax(attempt->moving, request->moving);
    }
    return attempt->failed == 0;
}
