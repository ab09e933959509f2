#include "share/segment_copy.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>

static _Thread_local struct segment_copy *const *volatile guarded;
static _Thread_local volatile size_t guarded_count;

static void on_bus_error(int number, siginfo_t *info, void *context)
{
    (void)context;
    for (size_t i = 0; i < guarded_count; i++) {
        struct segment_copy *copy = guarded[i];
        if (copy == NULL || !copy->mapped ||
            (uintptr_t)info->si_addr - (uintptr_t)copy->bytes.data >= copy->bytes.size)
            continue;
        copy->broken = true;
        if (mmap(copy->bytes.data, copy->bytes.size, PROT_READ,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED)
            return;
    }
    signal(number, SIG_DFL);
    raise(number);
}

static void catch_bus_errors(void)
{
    struct sigaction action = {.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO};
    sigaction(SIGBUS, &action, NULL);
}

struct segment_copy *copy_new(struct cpir_buffer bytes, bool mapped, _Atomic uint64_t *total)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (mapped)
        pthread_once(&once, catch_bus_errors);
    struct segment_copy *copy = cpir_alloc(1, sizeof *copy);
    *copy = (struct segment_copy){.bytes = bytes, .mapped = mapped, .users = 1, .total = total};
    *total += bytes.size;
    return copy;
}

struct segment_copy *copy_share(struct segment_copy *copy)
{
    if (copy != NULL)
        copy->users++;
    return copy;
}

void copy_release(struct segment_copy *copy)
{
    if (copy == NULL || --copy->users > 0)
        return;
    *copy->total -= copy->bytes.size;
    if (copy->mapped)
        munmap(copy->bytes.data, copy->bytes.size);
    else
        cpir_buffer_free(&copy->bytes);
    free(copy);
}

void copies_guard(struct segment_copy *const copies[], size_t count)
{
    static _Thread_local bool unblocked;
    if (!unblocked) {
        sigset_t bus;
        sigemptyset(&bus);
        sigaddset(&bus, SIGBUS);
        unblocked = pthread_sigmask(SIG_UNBLOCK, &bus, NULL) == 0;
    }
    guarded = copies;
    guarded_count = count;
    atomic_signal_fence(memory_order_seq_cst);
}

void copies_unguard(void)
{
    atomic_signal_fence(memory_order_seq_cst);
    guarded_count = 0;
    guarded = NULL;
}

bool copy_read(struct segment_copy *copy, uint64_t offset, struct cpir_buffer part)
{
    copies_guard(&copy, 1);
    memcpy(part.data, copy->bytes.data + offset, part.size);
    copies_unguard();
    return !copy->broken;
}
