#include "signals.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/thread.h"

#define LOOK_SECONDS 0.05
#define GRACE_SECONDS 0.45
#define ECHO_SECONDS 0.3

#define BIT(signal) ((uint64_t)1 << ((signal)-1))

/* Those that do not end a program that does not catch them. */
static const uint64_t survived = BIT(SIGCHLD) | BIT(SIGCONT) | BIT(SIGURG) | BIT(SIGWINCH) |
                                 BIT(SIGSTOP) | BIT(SIGTSTP) | BIT(SIGTTIN) | BIT(SIGTTOU);

static int proc = -1;

/* The kernel repeats a failed readahead, and the thread must not wait a second time. */
static struct {
    pid_t thread;
    double when;
} freed[256];
static pthread_mutex_t freed_mutex = PTHREAD_MUTEX_INITIALIZER;

enum verdict {
    GO_ON,
    END_SOON,
    END_NOW
};

void signals_prepare(void)
{
    char self[32] = "";
    if (readlink("/proc/self", self, sizeof self - 1) > 0 && strtol(self, NULL, 10) == getpid())
        proc = open("/proc", O_PATH | O_DIRECTORY | O_CLOEXEC);
}

static enum verdict judge(pid_t thread)
{
    enum {
        PENDING,
        SHARED,
        BLOCKED,
        IGNORED,
        CAUGHT,
        MASKS
    };
    static const char *const labels[MASKS] = {
        "SigPnd:", "ShdPnd:", "SigBlk:", "SigIgn:", "SigCgt:"};
    CPIR_FREED char *path = cpir_format("%d/status", thread), *line = NULL;
    int file = openat(proc, path, O_RDONLY | O_CLOEXEC);
    FILE *status = file < 0 ? NULL : fdopen(file, "r");
    if (status == NULL) {
        cpir_close_at(&file);
        return END_SOON;
    }
    uint64_t masks[MASKS] = {0};
    unsigned found = 0;
    for (size_t room = 0; found < MASKS && getline(&line, &room, status) > 0;) {
        size_t length = strlen(labels[found]);
        if (strncmp(line, labels[found], length) == 0)
            masks[found++] = strtoull(line + length, NULL, 16);
    }
    fclose(status);
    uint64_t due = (masks[PENDING] | masks[SHARED]) & ~masks[BLOCKED] & ~masks[IGNORED];
    if ((due & ~masks[CAUGHT] & ~survived) != 0)
        return END_NOW;
    return found < MASKS || (due & BIT(SIGINT)) != 0 ? END_SOON : GO_ON;
}

bool signals_end_wait(struct signal_watch *watch)
{
    double now = cpir_now();
    if (now < watch->next_look)
        return false;
    enum verdict verdict = judge(watch->thread);
    CPIR_LOCK(&freed_mutex);
    size_t slot = (size_t)watch->thread % CPIR_COUNT(freed);
    bool echoes = freed[slot].thread == watch->thread && now - freed[slot].when < ECHO_SECONDS;
    if (verdict == GO_ON)
        watch->deadline = 0;
    else if (watch->deadline == 0)
        watch->deadline = echoes ? now : now + GRACE_SECONDS;
    if (verdict == GO_ON || (verdict == END_SOON && now < watch->deadline)) {
        watch->next_look = now + LOOK_SECONDS;
        return false;
    }
    freed[slot].thread = watch->thread;
    freed[slot].when = now;
    return true;
}
