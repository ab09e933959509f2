/* The directory to mount on. It is never listed, which would set off an automount. */
#pragma once

#include "base/error.h"

/* Returns the directory's real path, for free(). */
CPIR_MUST_CHECK char *mountpoint_resolve(const char *path, struct cpir_error *error);

/* Sets nosymfollow on a mount that nobody has used yet, which libfuse cannot. Needs root. */
CPIR_MUST_CHECK bool mountpoint_forbid_symlinks(const char *mountpoint, struct cpir_error *error);

/* Whether `source` is the topmost mount there, by the mount table. */
bool mountpoint_holds(const char *mountpoint, const char *source);
