/* Patterns that keep files out of a drive, as rsync's --exclude has them. */
#pragma once

#include "base/memory.h"

struct cpir_excludes {
    struct cpir_exclude *patterns;
    size_t count;
    size_t capacity;
};

void cpir_excludes_free(struct cpir_excludes *excludes);

CPIR_MUST_CHECK bool cpir_excludes_add(struct cpir_excludes *excludes, const char *pattern,
                                       struct cpir_error *error);

/* One pattern a line; blank lines and those that start with '#' or ';' are skipped. One with
 * spaces around it counts with and without them. */
CPIR_MUST_CHECK bool cpir_excludes_load(struct cpir_excludes *excludes, const char *path,
                                        struct cpir_error *error);

/* As it was given. */
const char *cpir_exclude_text(const struct cpir_excludes *excludes, size_t i);

/* `path` is relative to the directory that is published. */
bool cpir_is_excluded(const struct cpir_excludes *excludes, struct cpir_bytes path,
                      bool is_directory);
