#include "base/budget.h"

#include "base/clock.h"
#include "base/thread.h"

void cpir_budget_init(struct cpir_budget *budget, uint64_t limit)
{
    *budget = (struct cpir_budget){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, limit, 0};
}

static bool has_room(const struct cpir_budget *budget, uint64_t bytes, uint64_t holds)
{
    return budget->used <= holds || budget->used + bytes <= budget->limit;
}

bool cpir_budget_take(struct cpir_budget *budget, uint64_t bytes, uint64_t holds, double deadline)
{
    CPIR_LOCK(&budget->mutex);
    while (!has_room(budget, bytes, holds)) {
        if (cpir_now() >= deadline)
            return false;
        cpir_wait_until(&budget->freed, &budget->mutex, deadline);
    }
    budget->used += bytes;
    return true;
}

void cpir_budget_await(struct cpir_budget *budget, uint64_t bytes)
{
    CPIR_LOCK(&budget->mutex);
    while (!has_room(budget, bytes, 0))
        pthread_cond_wait(&budget->freed, &budget->mutex);
    budget->used += bytes;
}

void cpir_budget_give(struct cpir_budget *budget, uint64_t bytes)
{
    CPIR_LOCK(&budget->mutex);
    budget->used -= bytes;
    pthread_cond_broadcast(&budget->freed);
}

uint64_t cpir_budget_used(struct cpir_budget *budget)
{
    CPIR_LOCK(&budget->mutex);
    return budget->used;
}
