/* Background threads. */
#pragma once

#include <pthread.h>

#include "base/error.h"

/* Starts a thread with all signals blocked, so that they reach the thread that waits for them. */
CPIR_MUST_CHECK bool cpir_thread_start(pthread_t *thread, void *(*run)(void *), void *argument,
                                       struct cpir_error *error);

/* Calls `run(context, i)` for each i below `count`, all at the same time, and waits for them. */
void cpir_run_together(unsigned count, void (*run)(void *context, unsigned i), void *context);

/* The CPUs that this process may use. */
unsigned cpir_cpu_count(void);

/* `CPIR_LOCK(&mutex);` holds the mutex until the end of the block. */
static inline pthread_mutex_t *cpir_lock(pthread_mutex_t *mutex)
{
    pthread_mutex_lock(mutex);
    return mutex;
}

static inline void cpir_unlock_at(pthread_mutex_t *const *mutex)
{
    pthread_mutex_unlock(*mutex);
}

#define CPIR_LOCK(mutex)                                                                           \
    CPIR_SCOPED(cpir_unlock_at) __attribute__((unused)) pthread_mutex_t *held_ = cpir_lock(mutex)
