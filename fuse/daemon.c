#include "daemon.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"

#define MOST_PROBED 65536 /* descriptors, where there is no /proc */

/* The caller's, beyond the three streams. They stay open at first, as /dev/fd/N may be an argument.
 */
static struct {
    int *descriptors;
    size_t count, capacity;
} inherited;

static void note_inherited(int descriptor)
{
    inherited.descriptors = cpir_grow(inherited.descriptors, &inherited.capacity,
                                      inherited.count + 1, sizeof descriptor);
    inherited.descriptors[inherited.count++] = descriptor;
}

static void list_inherited(void)
{
    DIR *listing = opendir("/proc/self/fd");
    if (listing == NULL) {
        for (int descriptor = STDERR_FILENO + 1; descriptor < MOST_PROBED; descriptor++)
            if (fcntl(descriptor, F_GETFD) >= 0)
                note_inherited(descriptor);
        return;
    }
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        int descriptor = (int)strtol(entry->d_name, NULL, 10);
        if (descriptor > STDERR_FILENO && descriptor != dirfd(listing))
            note_inherited(descriptor);
    }
    closedir(listing);
}

static void close_inherited(void)
{
    while (inherited.count > 0)
        close(inherited.descriptors[--inherited.count]);
    free(inherited.descriptors);
    inherited.descriptors = NULL;
}

void daemon_prepare(void)
{
    list_inherited();
    /* A caller that blocks SIGTERM must not leave a mount that cannot be told to end. */
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    signal(SIGTERM, SIG_DFL);
    /* What got the number of a closed stream would be replaced on detaching. */
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        if (fcntl(stream, F_GETFD) < 0)
            open("/dev/null", O_RDWR);
    /* A core dump would put the cache, and so what was read, on disk. */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(SIGPIPE, SIG_IGN);
}

pid_t fork_with_pipe(int ends[2], struct cpir_error *error)
{
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0)
        cpir_error_set_errno(error, "cannot fork");
    return child;
}

int daemon_fork(struct cpir_error *error)
{
    int ends[2];
    pid_t child = fork_with_pipe(ends, error);
    if (child < 0)
        return -1;
    close(ends[child == 0 ? 0 : 1]);
    if (child == 0) {
        /* Whoever gives up waiting must not find a mount later. */
        prctl(PR_SET_PDEATHSIG, SIGTERM);
        return ends[1];
    }
    uint8_t ready = 0;
    int status = 0;
    if (cpir_read_fully(ends[0], &ready, 1) == 1)
        _exit(EXIT_SUCCESS);
    _exit(waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status)
                                                                   : EXIT_SYSTEM);
}

void daemon_leave_terminal(void)
{
    CPIR_CLOSED int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    cpir_log_to_syslog();
    setsid();
    close_inherited();
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        dup2(null, stream);
    if (chdir("/") != 0)
        cpir_log_warning("cannot leave the working directory");
}

void daemon_detach(int parent)
{
    prctl(PR_SET_PDEATHSIG, 0);
    daemon_leave_terminal();
    if (write(parent, "", 1) != 1)
        cpir_log_warning("the caller has stopped waiting");
    close(parent);
}
