#include "base/thread.h"

#include <errno.h>
#include <signal.h>

bool cpir_thread_start(pthread_t *thread, void *(*run)(void *), void *argument,
                       struct cpir_error *error)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int result = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = result;
    return result == 0 || CPIR_FAIL_ERRNO(error, "cannot start a thread");
}
