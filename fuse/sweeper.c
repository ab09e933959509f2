#include "sweeper.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "daemon.h"
#include "mountpoint.h"

/* A request that the kernel took while the process was still dying ends in ECONNABORTED. */
static bool is_dead(const char *mountpoint)
{
    struct statfs status;
    return statfs(mountpoint, &status) != 0 && (errno == ENOTCONN || errno == ECONNABORTED);
}

static _Noreturn void sweep(int lifeline, const char *mountpoint, const char *source)
{
    /* Under another name, it survives `killall -9 mount.cpirfs`. */
    prctl(PR_SET_NAME, "cpirfs-sweeper");
    signal(SIGTERM, SIG_IGN);
    daemon_leave_terminal();
    uint8_t byte = 0;
    /* The table comes first: to touch a free mount point would set off an automount. */
    if (cpir_read_fully(lifeline, &byte, 1) != 0 || !mountpoint_holds(mountpoint, source) ||
        !is_dead(mountpoint))
        _exit(EXIT_SUCCESS);
    cpir_log_warning("the mount on %s has died, and is being removed", mountpoint);
    execlp("fusermount3", "fusermount3", "-uz", "--", mountpoint, (char *)NULL);
    cpir_log_warning("cannot run fusermount3");
    _exit(EXIT_SYSTEM);
}

bool sweeper_start(const char *mountpoint, const char *source, struct cpir_error *error)
{
    int ends[2];
    pid_t child = fork_with_pipe(ends, error);
    if (child < 0)
        return false;
    /* This process never closes its end, so the pipe ends when it does. */
    close(ends[child == 0 ? 1 : 0]);
    if (child == 0)
        sweep(ends[0], mountpoint, source);
    return true;
}
