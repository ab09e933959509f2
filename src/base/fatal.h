/* Failures that have no way back to the caller: no memory for bookkeeping, no randomness. */
#pragma once

/* Logs `reason` and ends the process. In a library it waits a moment instead, and returns so that
 * the caller can try again. Allocates nothing. `reason` must be a literal. */
void cpir_fatal(const char *reason);

/* From now on, `cpir_fatal` waits. Call before any thread starts. */
void cpir_fatal_never_exit(void);

/* The reason for which a thread is waiting there now, or NULL. */
const char *cpir_fatal_pending(void);
