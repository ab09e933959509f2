/* Bytes of memory that several threads draw on. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/attributes.h"

struct cpir_budget {
    pthread_mutex_t mutex;
    pthread_cond_t freed;
    uint64_t limit;
    uint64_t used;
};

void cpir_budget_init(struct cpir_budget *budget, uint64_t limit);

/* Waits for room until `deadline`, a `cpir_now` time. A caller that already `holds` all that is
 * in use always gets more, so that no single job is too large. */
CPIR_MUST_CHECK bool cpir_budget_take(struct cpir_budget *budget, uint64_t bytes, uint64_t holds,
                                      double deadline);

/* The same, for a caller that holds nothing and has no deadline. */
void cpir_budget_await(struct cpir_budget *budget, uint64_t bytes);

void cpir_budget_give(struct cpir_budget *budget, uint64_t bytes);
uint64_t cpir_budget_used(struct cpir_budget *budget);
