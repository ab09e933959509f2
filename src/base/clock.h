/* Time for deadlines and durations; it never jumps. */
#pragma once

#include <pthread.h>

/* Seconds since some fixed moment. */
double cpir_now(void);

/* pthread_cond_wait that also returns at `deadline`, a `cpir_now` time. */
void cpir_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, double deadline);

void cpir_sleep(double seconds);
