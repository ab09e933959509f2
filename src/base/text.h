/* What commands say to their user. */
#pragma once

#include "base/error.h"
#include "base/escape.h"

/* Prints one line on stdout, escaped. */
void cpir_say(const char *format, ...) CPIR_PRINTF(1, 2);

/* Finds the known word that a mistyped one most likely meant: start with {.typed = ...}, offer
 * every known word, then read `best`, which stays NULL if none is close. */
struct cpir_suggestion {
    const char *typed;
    const char *best;
    size_t distance; /* 0 if `best` is exactly what was typed */
};

void cpir_suggestion_offer(struct cpir_suggestion *suggestion, const char *known);

/* Adds "Did you mean ...?" to `error` if there is a suggestion. */
void cpir_suggestion_add(const struct cpir_suggestion *suggestion, const char *prefix,
                         struct cpir_error *error);
