/* Errors are messages for a person: the thing, the cause and the way out.
 *
 * A function that can fail returns false or NULL and fills the caller's `cpir_error`.
 * Control characters in formatted text are escaped, so file names and remote replies can be
 * passed as they are. Only `cpir_error_add_line` starts a new line. */
#pragma once

#include <stdbool.h>

#include "base/attributes.h"

struct cpir_error {
    char text[8192];
};

void cpir_error_set(struct cpir_error *error, const char *format, ...) CPIR_PRINTF(2, 3);

/* Like `cpir_error_set`, followed by ": " and the meaning of errno, which it preserves. */
void cpir_error_set_errno(struct cpir_error *error, const char *format, ...) CPIR_PRINTF(2, 3);

/* Puts the formatted text and ": " in front of the message. */
void cpir_error_prefix(struct cpir_error *error, const char *format, ...) CPIR_PRINTF(2, 3);

/* Appends an indented line, for details and advice. */
void cpir_error_add_line(struct cpir_error *error, const char *format, ...) CPIR_PRINTF(2, 3);

/* Appends another error, all of its lines, as details. */
void cpir_error_add_cause(struct cpir_error *error, const struct cpir_error *cause);

/* For `return CPIR_FAIL(...)`. Macros, so that the analyser sees the `false`. */
#define CPIR_FAIL(...) (cpir_error_set(__VA_ARGS__), false)
#define CPIR_FAIL_ERRNO(...) (cpir_error_set_errno(__VA_ARGS__), false)
#define CPIR_FAIL_IN(...) (cpir_error_prefix(__VA_ARGS__), false)
