/* Makes text from users, files or the network harmless to a terminal or a log. */
#pragma once

#include <stdarg.h>
#include <stdio.h>

#include "base/attributes.h"

#define CPIR_LONGEST_TEXT 8192 /* that is formatted, with its NUL; the rest is cut off */

/* vsnprintf, with control characters and bytes that are not UTF-8 written as \xNN. */
void cpir_format_escaped(char *out, size_t size, const char *format, va_list arguments)
    CPIR_PRINTF(3, 0);

/* Writes `text` escaped in the same way, with backslashes doubled so that it can be undone. */
void cpir_print_escaped(FILE *stream, const char *text);
