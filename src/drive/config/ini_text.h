/* The syntax of our INI files. A line or a section's name may have any length, which rules out
 * inih: its limits and its treatment of comments are fixed when a distribution compiles it. */
#pragma once

#include "base/memory.h"

/* One `name = value` line. A comment after the value is still part of it. */
struct cpir_ini_line {
    const char *section;
    const char *name;
    const char *value;
    int number; /* from 1 */
};

typedef bool cpir_ini_handler(void *context, const struct cpir_ini_line *line,
                              struct cpir_error *error);

/* Stops at the first error, which names the line but does not quote it. Any thread may call. */
CPIR_MUST_CHECK bool cpir_ini_parse(struct cpir_bytes content, cpir_ini_handler *handle,
                                    void *context, struct cpir_error *error);
