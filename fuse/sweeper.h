/* auto_unmount: a process that outlives this one, and removes its mount if it is left dead.
 * libfuse's own misses some deaths, as it takes only ENOTCONN for one, and it needs allow_other. */
#pragma once

#include "base/error.h"

/* Forks, and so comes before any thread, key or connection to the kernel. */
CPIR_MUST_CHECK bool sweeper_start(const char *mountpoint, const char *source,
                                   struct cpir_error *error);
