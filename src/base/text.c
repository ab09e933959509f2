#include "base/text.h"

#include <stdint.h>
#include <string.h>

#include "base/arith.h"
#include "base/error.h"

enum {
    ESCAPE_SIZE = 4, /* \xNN */
    LONGEST_WORD = 32,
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

/* Levenshtein's distance; `known` is at most LONGEST_WORD long. */
static size_t edit_distance(const char *typed, const char *known)
{
    size_t length = strlen(known);
    size_t row[LONGEST_WORD + 1];
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (; *typed != '\0'; typed++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replaced = diagonal + (*typed != known[j - 1]);
            diagonal = row[j];
            row[j] = cpir_min(replaced, cpir_min(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

void cpir_suggestion_offer(struct cpir_suggestion *suggestion, const char *known)
{
    size_t length = strlen(known);
    if (length > LONGEST_WORD)
        return;
    size_t distance = edit_distance(suggestion->typed, known);
    bool close = distance <= 2 && distance < length;
    if (close && (suggestion->best == NULL || distance < suggestion->distance)) {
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
