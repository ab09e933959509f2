#include "base/thread.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>

#include "base/memory.h"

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

struct call {
    void (*run)(void *context, unsigned i);
    void *context;
    unsigned i;
    pthread_t thread;
    bool started;
};

static void *make_call(void *argument)
{
    const struct call *call = argument;
    call->run(call->context, call->i);
    return NULL;
}

void cpir_run_together(unsigned count, void (*run)(void *context, unsigned i), void *context)
{
    CPIR_FREED struct call *calls = cpir_alloc(count, sizeof *calls);
    struct cpir_error ignored; /* a call that gets no thread is made on this one */
    for (unsigned i = 0; i < count; i++) {
        calls[i] = (struct call){.run = run, .context = context, .i = i};
        calls[i].started =
            i + 1 < count && cpir_thread_start(&calls[i].thread, make_call, &calls[i], &ignored);
        if (!calls[i].started)
            run(context, i);
    }
    for (unsigned i = 0; i < count; i++)
        if (calls[i].started)
            pthread_join(calls[i].thread, NULL);
}

unsigned cpir_cpu_count(void)
{
    cpu_set_t cpus;
    return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? (unsigned)CPU_COUNT(&cpus) : 1;
}
