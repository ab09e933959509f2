#include "base/escape.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define ESCAPE_SIZE 4 /* \xNN */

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
    char raw[CPIR_LONGEST_TEXT];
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
