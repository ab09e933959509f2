#include "base/clock.h"

#include <math.h>
#include <poll.h>
#include <time.h>

double cpir_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

struct timespec cpir_timespec(double seconds)
{
    time_t whole = (time_t)seconds;
    return (struct timespec){whole, (long)((seconds - (double)whole) * 1e9)};
}

void cpir_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, double deadline)
{
    struct timespec until = cpir_timespec(deadline);
    pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &until);
}

void cpir_sleep(double seconds)
{
    poll(NULL, 0, (int)(seconds * 1e3));
}

void cpir_sleep_unless(const atomic_bool *stop, double seconds)
{
    double end = cpir_now() + seconds;
    while (!*stop && cpir_now() < end)
        cpir_sleep(fmax(fmin(end - cpir_now(), 0.05), 1e-3));
}
