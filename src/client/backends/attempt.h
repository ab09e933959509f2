/* One draw of queries, sent once, and the answers to it. */
#pragma once

#include "client/backends/answers.h"
#include "client/backends/counters.h"
#include "client/backends/generation.h"
#include "client/backends/pool.h"

struct cpir_attempt {
    struct cpir_plan plan;
    cpir_backend_set set;
    struct cpir_destination destination; /* to be set first */
    struct cpir_answers *answers;

    /* For sending: what earlier attempts have shown. */
    cpir_backend_set distrusted; /* they have failed before */
    unsigned give_ups;           /* on stragglers; each doubles the time that the next ones get */

    /* Set by sending. */
    cpir_backend_set failed;
    cpir_backend_set laggards; /* they answered, long after enough others */
    bool gave_up;
    double moving; /* seconds of progress before the failure, unless that was to be expected */
};

/* What the queries and answers of a shape take at most. */
uint64_t cpir_attempt_memory(const struct cpir_shape *shape);

void cpir_attempt_free(struct cpir_attempt *attempt);

/* Draws fresh queries for the backends in `set`. The rest of `attempt` starts as zeros. */
CPIR_MUST_CHECK bool cpir_attempt_prepare(struct cpir_attempt *attempt,
                                          const struct cpir_generation *generation,
                                          const struct cpir_shape *shape, cpir_backend_set set,
                                          const uint32_t wanted[], struct cpir_error *error);

/* Decodes the answers into the destination as they arrive. Returns whether each backend sent one
 * of the right form, verified or not; those that failed are set aside. */
CPIR_MUST_CHECK bool cpir_attempt_send(struct cpir_attempt *attempt, struct cpir_pool *pool,
                                       const struct cpir_config *config,
                                       const struct cpir_generation *generation,
                                       struct cpir_counters *counters, struct cpir_error *error);
