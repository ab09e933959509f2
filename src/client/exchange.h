/* One draw of queries, sent once, and the answers to it. */
#pragma once

#include "client/counters.h"
#include "client/fleet.h"
#include "client/generation.h"

struct cpir_exchange {
    struct cpir_plan plan;
    cpir_backend_set set;
    struct cpir_buffer rooms[CPIR_MAX_SHARES];
    const uint8_t *answers[CPIR_MAX_SHARES];

    /* Set by sending. */
    cpir_backend_set failed;
    cpir_backend_set laggards; /* they answered, long after enough others */
    double moving; /* seconds for which those that failed, and had not before, progressed */
};

void cpir_exchange_free(struct cpir_exchange *exchange);

/* Draws fresh queries for the backends in `set`. `exchange` starts as zeros. */
CPIR_MUST_CHECK bool cpir_exchange_prepare(struct cpir_exchange *exchange,
                                           const struct cpir_generation *generation,
                                           cpir_backend_set set, const uint32_t wanted[],
                                           uint32_t width, struct cpir_error *error);

/* Whether each backend sent an answer of the right form; the others are set aside.
 * Backends in `distrusted` have failed before, and do not count as stand-ins for a slow one. */
CPIR_MUST_CHECK bool cpir_exchange_send(struct cpir_exchange *exchange, struct cpir_fleet *fleet,
                                        const struct cpir_config *config,
                                        const struct cpir_generation *generation,
                                        cpir_backend_set distrusted, struct cpir_counters *counters,
                                        struct cpir_error *error);
