/* Background threads. */
#pragma once

#include <pthread.h>

#include "base/error.h"

/* Starts a thread with all signals blocked, so that they reach the thread that waits for them. */
CPIR_MUST_CHECK bool cpir_thread_start(pthread_t *thread, void *(*run)(void *), void *argument,
                                       struct cpir_error *error);
