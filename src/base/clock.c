#include "base/clock.h"

#include <poll.h>
#include <time.h>

double cpir_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void cpir_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, double deadline)
{
    struct timespec until = {.tv_sec = (time_t)deadline};
    until.tv_nsec = (long)((deadline - (double)until.tv_sec) * 1e9);
    pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &until);
}

void cpir_sleep(double seconds)
{
    poll(NULL, 0, (int)(seconds * 1e3));
}
