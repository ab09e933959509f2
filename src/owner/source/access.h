/* What becomes of a file's permissions when its extended attributes are left behind. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* The files that have lost attributes. Starts as zeros. */
struct cpir_stripped {
    uint64_t count;
    char *first;
};

void cpir_stripped_add(struct cpir_stripped *stripped, const char *path);

/* Once for all of them, if there are any. Frees `stripped`. */
void cpir_stripped_warn(struct cpir_stripped *stripped, bool keeps_xattrs);

/* Narrows `*mode` for the file open as `descriptor`, or else at `path`, whose last symlink is not
 * followed. Returns whether it has attributes to lose; an SELinux label is not counted. */
bool cpir_drop_attributes(int descriptor, const char *path, mode_t *mode);
