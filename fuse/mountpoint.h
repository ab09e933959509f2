/* The directory to mount on. It is never listed, which would set off an automount. */
#pragma once

#include "base/error.h"

/* Returns the directory's real path, for free(). */
CPIR_MUST_CHECK char *mountpoint_resolve(const char *path, struct cpir_error *error);

/* Fails if `source` is what is mounted there now: the kernel would stack a second mount on it. */
CPIR_MUST_CHECK bool mountpoint_check_free(const char *mountpoint, const char *source,
                                           struct cpir_error *error);
