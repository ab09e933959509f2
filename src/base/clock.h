/* Time for deadlines and durations; it never jumps. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#define CPIR_NEVER 1e12 /* as a deadline */
#define CPIR_DAY 86400

/* Seconds since some fixed moment. */
double cpir_now(void);

struct timespec cpir_timespec(double seconds);

/* pthread_cond_wait that also returns at `deadline`, a `cpir_now` time. */
void cpir_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, double deadline);

void cpir_sleep(double seconds);

/* Ends early, within a twentieth of a second, once `*stop` is true. */
void cpir_sleep_unless(const atomic_bool *stop, double seconds);
