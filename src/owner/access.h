/* What becomes of a file's permissions when its extended attributes are left behind. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Narrows `*mode` for the file open as `descriptor`, or else at `path`, whose last symlink is not
 * followed. Returns whether it has attributes to lose; an SELinux label is not counted. */
bool cpir_drop_attributes(int descriptor, const char *path, mode_t *mode);
