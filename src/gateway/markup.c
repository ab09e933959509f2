#include "gateway/markup.h"

#include <string.h>

#include "base/error.h"

void cpir_put_markup_text(FILE *out, const char *text)
{
    struct cpir_error printable;
    cpir_error_set(&printable, "%s", text);
    for (const char *at = printable.text; *at != '\0'; at++) {
        if (strncmp(at, "\xef\xbf\xbe", 3) == 0 || strncmp(at, "\xef\xbf\xbf", 3) == 0) {
            fprintf(out, "\\xef\\xbf\\x%02x", (unsigned char)at[2]); /* no characters in XML */
            at += 2;
        } else if (strchr("&<>\"'", *at) != NULL) {
            fprintf(out, "&#%d;", *at);
        } else {
            fputc(*at, out);
        }
    }
}
