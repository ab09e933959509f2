#include "cli/demo/child.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/clock.h"
#include "base/file.h"

#define POLL_SECONDS 0.01
#define CANNOT_RUN 127

static sigset_t interrupts;

void cpir_defer_interrupts(void)
{
    const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    sigemptyset(&interrupts);
    for (size_t i = 0; i < CPIR_COUNT(numbers); i++)
        sigaddset(&interrupts, numbers[i]);
    sigprocmask(SIG_BLOCK, &interrupts, NULL);
}

bool cpir_interrupted(double seconds)
{
    static bool interrupted;
    struct timespec wait = cpir_timespec(seconds);
    return interrupted = interrupted || sigtimedwait(&interrupts, NULL, &wait) > 0;
}

static char *find_program(const char *name)
{
    CPIR_FREED char *self = realpath("/proc/self/exe", NULL);
    CPIR_FREED char *path = self != NULL ? cpir_absolute_path(name, self) : NULL;
    return path != NULL && access(path, X_OK) == 0 ? cpir_copy_string(path) : NULL;
}

pid_t cpir_child_start(const char *const arguments[], const char *log, struct cpir_error *error)
{
    CPIR_FREED char *program = find_program(arguments[0]);
    if (program == NULL) {
        cpir_error_set(error, "%s is not installed beside cpirfs", arguments[0]);
        return -1;
    }
    CPIR_CLOSED int output =
        log == NULL ? -1 : open(log, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    fflush(stdout);
    pid_t child = log == NULL || output >= 0 ? fork() : -1;
    if (child < 0)
        cpir_error_set_errno(error, "cannot start %s", arguments[0]);
    if (child != 0)
        return child;

    /* Out of reach of Ctrl-C, so that the parent can stop its children in order. */
    setsid();
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    sigprocmask(SIG_UNBLOCK, &interrupts, NULL);
    if (output >= 0) {
        dup2(output, STDOUT_FILENO);
        dup2(output, STDERR_FILENO);
    }
    char *const *writable = NULL; /* execv's prototype lacks a const */
    memcpy(&writable, &arguments, sizeof writable);
    execv(program, writable);
    _exit(CANNOT_RUN);
}

bool cpir_child_has_ended(pid_t *child, bool *ok)
{
    int status = 0;
    if (*child > 0 && waitpid(*child, &status, WNOHANG) == 0)
        return false;
    *ok = *child > 0 && WIFEXITED(status) && WEXITSTATUS(status) == 0;
    *child = 0;
    return true;
}

void cpir_child_stop(pid_t child)
{
    /* SIGCONT goes first: one that met the child's exit would hang LeakSanitizer's tracer. */
    if (child > 0 && kill(child, SIGCONT) == 0 && kill(child, SIGTERM) == 0)
        waitpid(child, NULL, 0);
}

static void quote_log(const char *log, struct cpir_error *error)
{
    struct cpir_error unreadable;
    CPIR_BUFFER text = {0};
    if (log == NULL || !cpir_read_small_file(log, CPIR_MIB, &text, &unreadable))
        return;
    for (char *rest = (char *)text.data, *line; (line = strsep(&rest, "\n")) != NULL;)
        if (line[0] != '\0')
            cpir_error_add_line(error, "%s", line);
}

bool cpir_child_run(const char *const arguments[], const char *log, struct cpir_error *error)
{
    pid_t child = cpir_child_start(arguments, log, error);
    bool ok = false;
    if (child < 0)
        return false;
    while (!cpir_child_has_ended(&child, &ok) && !cpir_interrupted(POLL_SECONDS))
        continue;
    cpir_child_stop(child);
    cpir_error_set(error, "%s %s failed", arguments[0], arguments[1]);
    quote_log(log, error);
    return ok;
}

char *cpir_child_await(pid_t *child, const char *log, const char *marker, struct cpir_error *error)
{
    for (bool ok = false; !cpir_child_has_ended(child, &ok) && !cpir_interrupted(POLL_SECONDS);) {
        CPIR_BUFFER text = {0};
        if (!cpir_read_small_file(log, CPIR_MIB, &text, error))
            return NULL;
        const char *found = strstr((const char *)text.data, marker);
        const char *end = found != NULL ? strchr(found, '\n') : NULL;
        if (end != NULL)
            return cpir_format("%.*s", (int)(end - found - (ptrdiff_t)strlen(marker)),
                               found + strlen(marker));
    }
    cpir_error_set(error, "a program of the demo has ended early");
    quote_log(log, error);
    return NULL;
}
