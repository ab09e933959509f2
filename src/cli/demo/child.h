/* Running this project's other programs, for the demo. */
#pragma once

#include <signal.h>

#include "base/error.h"

/* Blocks the signals that ask a program to end, so that it can clean up first. */
void cpir_defer_interrupts(void);

/* Waits up to `seconds` for one of them. Once true, it stays true. */
bool cpir_interrupted(double seconds);

/* Starts the program arguments[0] from beside this one, with its output in the file `log`, or on
 * ours if that is NULL. It gets SIGTERM if this process dies. Returns -1 on failure. */
CPIR_MUST_CHECK pid_t cpir_child_start(const char *const arguments[], const char *log,
                                       struct cpir_error *error);

/* Whether it has ended; if so, `*child` becomes 0 and `*ok` says how. */
bool cpir_child_has_ended(pid_t *child, bool *ok);

/* Ends it with SIGTERM, if it runs, and waits for that. */
void cpir_child_stop(pid_t child);

/* Runs a program to its end, or until an interrupt. */
CPIR_MUST_CHECK bool cpir_child_run(const char *const arguments[], const char *log,
                                    struct cpir_error *error);

/* Waits until `child` has written a whole line with `marker` to its log, and returns the rest of
 * that line for free(). If it ends first, the error is its log. */
CPIR_MUST_CHECK char *cpir_child_await(pid_t *child, const char *log, const char *marker,
                                       struct cpir_error *error);
