/* As much of the tokenizer of CSS Syntax Level 3 as it takes to find URLs: those in url(), and the
 * strings of @import and image-set(). */
#include "owner/lists/found_urls.h"

#include <stdlib.h>

#include "owner/lists/references.h"

#define SPACES " \t\n\r\f"
#define NEWLINES "\n\r\f"
#define LAST_CODE_POINT 0x10ffff

/* Of a token, without its escapes. What does not fit is dropped. */
struct value {
    char text[CPIR_LONGEST_REFERENCE + 2];
    size_t length;
};

static bool is_one_of(const char *set, char c)
{
    return c != '\0' && strchr(set, c) != NULL;
}

static void put(struct value *value, unsigned byte)
{
    if (value->length + 1 < sizeof value->text)
        value->text[value->length++] = (char)byte;
    value->text[value->length] = '\0';
}

static void put_code_point(struct value *value, unsigned point)
{
    static const unsigned leads[] = {0, 0xc0, 0xe0, 0xf0};
    if (point == 0 || point > LAST_CODE_POINT || (point >= 0xd800 && point <= 0xdfff))
        point = 0xfffd;
    unsigned more = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
    put(value, leads[more] | point >> 6 * more);
    while (more-- > 0)
        put(value, 0x80 | (point >> 6 * more & 0x3f));
}

static const char *skip_one_of(const char *set, const char *at)
{
    return at + (at[0] == '\r' && at[1] == '\n' ? 2 : is_one_of(set, *at));
}

/* Takes one byte, or one escape. */
static const char *take_character(const char *at, struct value *value)
{
    if (*at == '\\') {
        char digits[7] = "";
        for (size_t i = 0; i < 6 && is_one_of("0123456789abcdefABCDEF", at[1 + i]); i++)
            digits[i] = at[1 + i];
        at += 1 + strlen(digits);
        if (digits[0] != '\0') {
            put_code_point(value, (unsigned)strtoul(digits, NULL, 16));
            return skip_one_of(SPACES, at);
        }
        if (*at == '\0' || is_one_of(NEWLINES, *at))
            return skip_one_of(NEWLINES, at);
    }
    put(value, (unsigned char)*at);
    return at + 1;
}

static bool is_in_name(char c)
{
    return (unsigned char)c >= 0x80 || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') ||
           (c >= '0' && c <= '9') || is_one_of("-_\\@#", c);
}

/* A string that a line's end cuts short is empty. */
static const char *take_string(const char *at, struct value *value)
{
    char quote = *at++;
    while (*at != '\0' && *at != quote && !is_one_of(NEWLINES, *at))
        at = take_character(at, value);
    if (is_one_of(NEWLINES, *at))
        value->length = 0;
    return at + (*at == quote);
}

/* From after "url(". One that is malformed is empty. */
static const char *take_url(const char *at, struct value *value)
{
    at += strspn(at, SPACES);
    if (is_one_of("\"'", *at))
        return take_string(at, value);
    while (*at != '\0' && !is_one_of(SPACES "\"'()", *at))
        at = take_character(at, value);
    at += strspn(at, SPACES);
    bool is_whole = *at == ')' || *at == '\0';
    while (*at != '\0' && *at != ')')
        at = take_character(at, value);
    if (!is_whole)
        value->length = 0;
    return at;
}

static bool is_named(const struct value *value, const char *name)
{
    return strcasecmp(value->text, name) == 0;
}

struct scan {
    const char *at;
    bool is_after_import;
    size_t depth;     /* of parentheses */
    size_t set_depth; /* of those of the image-set() that is open, or 0 */
};

static void take_name(struct scan *scan, struct cpir_found_urls *found, struct value *value)
{
    while (is_in_name(*scan->at))
        scan->at = take_character(scan->at, value);
    scan->is_after_import = is_named(value, "@import");
    if (*scan->at != '(')
        return;
    scan->at++;
    scan->depth++;
    if (is_named(value, "image-set") || is_named(value, "-webkit-image-set"))
        scan->set_depth = scan->depth;
    if (is_named(value, "url")) {
        value->length = 0;
        scan->at = take_url(scan->at, value);
        cpir_found_url(found, value->text, value->length);
    }
}

void cpir_find_in_css(struct cpir_found_urls *found, const char *text)
{
    struct value value;
    for (struct scan scan = {.at = text}; *(scan.at += strspn(scan.at, SPACES)) != '\0';) {
        value.text[value.length = 0] = '\0';
        if (strncmp(scan.at, "/*", 2) == 0) {
            const char *end = strstr(scan.at + 2, "*/");
            scan.at = end != NULL ? end + 2 : "";
        } else if (is_in_name(*scan.at)) {
            take_name(&scan, found, &value);
        } else if (is_one_of("\"'", *scan.at)) {
            scan.at = take_string(scan.at, &value);
            if (scan.is_after_import || (scan.set_depth > 0 && scan.depth == scan.set_depth))
                cpir_found_url(found, value.text, value.length);
            scan.is_after_import = false;
        } else {
            scan.depth += *scan.at == '(';
            scan.depth -= *scan.at == ')' && scan.depth > 0;
            scan.set_depth = scan.depth < scan.set_depth ? 0 : scan.set_depth;
            scan.is_after_import = false;
            scan.at++;
        }
    }
}
