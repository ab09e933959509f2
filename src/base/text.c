#include "base/text.h"

#include <string.h>

#include "base/arith.h"

enum {
    LONGEST_WORD = 32,
    SHORTEST_START = 3, /* of a word, to stand for all of it */
};

void cpir_say(const char *format, ...)
{
    struct cpir_error line;
    va_list arguments;
    va_start(arguments, format);
    cpir_format_escaped(line.text, sizeof line.text, format, arguments);
    va_end(arguments);
    puts(line.text);
}

/* Levenshtein's distance, in which swapping two neighbours is also one edit and case is none.
 * Both words are at most LONGEST_WORD long. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t edits[LONGEST_WORD + 1][LONGEST_WORD + 1];
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                edits[i][j] = i + j;
                continue;
            }
            size_t least =
                cpir_min(edits[i - 1][j - 1] + (strncasecmp(a + i - 1, b + j - 1, 1) != 0),
                         cpir_min(edits[i - 1][j], edits[i][j - 1]) + 1);
            bool swapped = i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1];
            edits[i][j] = swapped ? cpir_min(least, edits[i - 2][j - 2] + 1) : least;
        }
    }
    return edits[a_length][b_length];
}

void cpir_suggestion_offer(struct cpir_suggestion *suggestion, const char *known)
{
    const char *typed = suggestion->typed;
    size_t length = strlen(known), typed_length = strlen(typed);
    if (length > LONGEST_WORD || typed_length > LONGEST_WORD)
        return;
    size_t edits = edit_distance(typed, typed_length, known, length);
    bool begins = typed_length >= SHORTEST_START && strncasecmp(typed, known, typed_length) == 0;
    if (!begins && (edits > 2 || 2 * edits > length))
        return;
    /* A word that was cut short is likelier than any slip of the finger. */
    size_t distance = strcmp(typed, known) == 0 ? 0 : edits == 0 ? 1 : begins ? 2 : 2 + edits;
    if (suggestion->best == NULL || distance < suggestion->distance) {
        suggestion->best = known;
        suggestion->distance = distance;
    }
}

void cpir_suggestion_add(const struct cpir_suggestion *suggestion, const char *prefix,
                         struct cpir_error *error)
{
    if (suggestion->best != NULL)
        cpir_error_add_line(error, "Did you mean '%s%s'?", prefix, suggestion->best);
}
