/* What the demo shows, once its drive is mounted. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

/* Reads one file, prints what that took, and says what to try next. */
CPIR_MUST_CHECK bool cpir_demo_tour(const char *mountpoint, const char *drive, pid_t backend,
                                    struct cpir_error *error);
