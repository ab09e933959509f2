/* Whether a signal should end a read that waits. The kernel reports every signal alike, but a disk
 * never fails a read with EINTR and programs do not expect it. So /proc is asked which one it is.
 */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Comes before a change of mount namespace, whose /proc may number processes otherwise. */
void signals_prepare(void);

/* One for each request, all zero but for `thread`. */
struct signal_watch {
    pid_t thread; /* that made the request; 0 if it is in a PID namespace that we cannot see */
    double next_look;
    double deadline;
};

/* For a request that the kernel has interrupted; to be asked again while it waits. True at once for
 * a signal that ends the program. For a SIGINT that it catches, and where /proc does not tell, true
 * within a second: a read that is nearly done need not fail. Never true for another signal. */
bool signals_end_wait(struct signal_watch *watch);
