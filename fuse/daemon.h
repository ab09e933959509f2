/* Going into the background so that the caller still learns whether the mount succeeded. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* mount(8)'s exit codes. */
enum {
    EXIT_USAGE = 1,
    EXIT_SYSTEM = 2,
    EXIT_MOUNT_FAILED = 32
};

/* Comes before anything is opened, also in the foreground. */
void daemon_prepare(void);

/* As fork(). Both processes get both ends, which an exec closes. */
CPIR_MUST_CHECK pid_t fork_with_pipe(int ends[2], struct cpir_error *error);

/* Forks, and so comes before any thread. It returns only in the child, with a descriptor for
 * `daemon_detach`, or -1. The parent exits with 0 once the child detaches, or else as it does. */
CPIR_MUST_CHECK int daemon_fork(struct cpir_error *error);

/* Lets go of the terminal and all of the caller's descriptors, and logs to syslog from now on. */
void daemon_leave_terminal(void);

/* The same, and then lets the parent exit. */
void daemon_detach(int parent);
