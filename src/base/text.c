#include "base/text.h"

#include <stdint.h>
#include <string.h>

#include "base/arith.h"
#include "base/error.h"

enum {
    ESCAPE_SIZE = 4, /* \xNN */
    LONGEST_WORD = 32,
    SHORTEST_START = 3, /* of a word, to stand for all of it */
};

/* The length of the character at `text` if a terminal shows it harmlessly, else 0. */
static size_t printable_length(const char *text)
{
    static const uint32_t smallest[] = {0, 0, 0xa0, 0x800, 0x10000};
    uint8_t first = (uint8_t)text[0];
    if (first < 0x80)
        return first >= 0x20 && first != 0x7f;
    if (first < 0xc2 || first > 0xf4)
        return 0;

    size_t length = first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
    uint32_t point = first & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if (((uint8_t)text[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | ((uint8_t)text[i] & 0x3fU);
    }
    bool valid = point >= smallest[length] && point <= 0x10ffff && point >> 11 != 0x1b;
    bool reorders = (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
    return valid && !reorders ? length : 0;
}

void cpir_format_escaped(char *out, size_t size, const char *format, va_list arguments)
{
    char raw[sizeof(struct cpir_error)];
    vsnprintf(raw, sizeof raw, format, arguments);

    size_t used = 0;
    for (const char *at = raw; *at != '\0' && used + ESCAPE_SIZE < size;) {
        size_t length = printable_length(at);
        if (length == 0) {
            used += (size_t)snprintf(out + used, size - used, "\\x%02x", (uint8_t)*at++);
        } else {
            memcpy(out + used, at, length);
            used += length;
            at += length;
        }
    }
    out[used] = '\0';
}

void cpir_say(const char *format, ...)
{
    struct cpir_error line;
    va_list arguments;
    va_start(arguments, format);
    cpir_format_escaped(line.text, sizeof line.text, format, arguments);
    va_end(arguments);
    puts(line.text);
}

void cpir_print_escaped(FILE *stream, const char *text)
{
    while (*text != '\0') {
        size_t length = printable_length(text);
        if (*text == '\\')
            fputc('\\', stream);
        if (length == 0)
            fprintf(stream, "\\x%02x", (uint8_t)*text++);
        fwrite(text, 1, length, stream);
        text += length;
    }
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
