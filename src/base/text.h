/* Showing text that came from users, files or the network. */
#pragma once

#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>

#include "base/attributes.h"

/* vsnprintf, with control characters and bytes that are not UTF-8 written as \xNN. */
void cpir_format_escaped(char *out, size_t size, const char *format, va_list arguments)
    CPIR_PRINTF(3, 0);

/* Prints one line on stdout, escaped in the same way. */
void cpir_say(const char *format, ...) CPIR_PRINTF(1, 2);

/* Writes `text` escaped in the same way, with backslashes doubled so that it can be undone. */
void cpir_print_escaped(FILE *stream, const char *text);

/* Finds the known word that a mistyped one most likely meant: start with {.typed = ...}, offer
 * every known word, then read `best`, which stays NULL if none is close. */
struct cpir_suggestion {
    const char *typed;
    const char *best;
    size_t distance; /* 0 if `best` is exactly what was typed */
};

void cpir_suggestion_offer(struct cpir_suggestion *suggestion, const char *known);

struct cpir_error;

/* Adds "Did you mean ...?" to `error` if there is a suggestion. */
void cpir_suggestion_add(const struct cpir_suggestion *suggestion, const char *prefix,
                         struct cpir_error *error);
