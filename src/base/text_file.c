#include "base/text_file.h"

#include <iconv.h>
#include <stdlib.h>
#include <string.h>

/* Our files start with an ASCII character, which shows the encoding even without a mark. */
static const char *wide_encoding(struct cpir_bytes content)
{
    static const struct {
        const char *start;
        size_t length;
        const char *encoding;
    } marks[] = {
        {"\xff\xfe\0\0", 4, "UTF-32LE"},
        {"\0\0\xfe\xff", 4, "UTF-32BE"},
        {"\xff\xfe", 2, "UTF-16LE"},
        {"\xfe\xff", 2, "UTF-16BE"},
    };
    for (size_t i = 0; i < CPIR_COUNT(marks); i++)
        if (content.size >= marks[i].length &&
            memcmp(content.data, marks[i].start, marks[i].length) == 0)
            return marks[i].encoding;
    if (content.size < 2 || (content.data[0] == 0) == (content.data[1] == 0))
        return NULL;
    return content.data[0] == 0 ? "UTF-16BE" : "UTF-16LE";
}

/* Replaces `*text` and `*size` with the same text in UTF-8. */
static bool convert(const char *encoding, char **text, size_t *size)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    CPIR_FREED char *wide = *text;
    char *in = wide;
    size_t room = 2 * *size;
    char *out = *text = cpir_alloc(room + 1, 1);
    bool ok = iconv(converter, &in, size, &out, &room) != (size_t)-1;
    iconv_close(converter);
    *size = (size_t)(out - *text);
    return ok;
}

/* A byte-order mark can start any line, where files were joined. DOS ends a file with Ctrl-Z. */
static void unify_lines(char *text)
{
    static const char mark[] = "\ufeff";
    char *out = text;
    for (const char *at = text; *at != '\0' && strcmp(at, "\x1a") != 0;) {
        if ((out == text || out[-1] == '\n') && strncmp(at, mark, sizeof mark - 1) == 0) {
            at += sizeof mark - 1;
        } else if (*at == '\r') {
            at += at[1] == '\n' ? 2 : 1;
            *out++ = '\n';
        } else {
            *out++ = *at++;
        }
    }
    *out = '\0';
}

size_t cpir_space_length(const char *text)
{
    static const char *const spaces[] = {" ",      "\t",     "\v",     "\f",     "\u00a0",
                                         "\u2009", "\u200b", "\u202f", "\u3000", "\ufeff"};
    for (size_t i = 0; i < CPIR_COUNT(spaces); i++)
        if (strncmp(text, spaces[i], strlen(spaces[i])) == 0)
            return strlen(spaces[i]);
    return 0;
}

const char *cpir_skip_spaces(const char *text)
{
    for (size_t length; (length = cpir_space_length(text)) > 0;)
        text += length;
    return text;
}

char *cpir_trim_spaces(char *text)
{
    char *bare = text + (cpir_skip_spaces(text) - text), *end = bare;
    for (const char *next; *(next = cpir_skip_spaces(end)) != '\0';)
        end += next - end + 1;
    *end = '\0';
    return bare;
}

char *cpir_trim(char *text)
{
    static const char spaces[] = " \t\n\v\f\r";
    text += strspn(text, spaces);
    for (size_t end = strlen(text); end > 0 && strchr(spaces, text[end - 1]) != NULL;)
        text[--end] = '\0';
    return text;
}

char *cpir_text_file_decode(struct cpir_bytes content, struct cpir_error *error)
{
    char *text = cpir_alloc(content.size + 1, 1);
    size_t size = content.size;
    memcpy(text, content.data, size);
    const char *encoding = wide_encoding(content);
    if ((encoding != NULL && !convert(encoding, &text, &size)) || strlen(text) != size) {
        cpir_error_set(error, "not a text file");
        free(text);
        return NULL;
    }
    unify_lines(text);
    return text;
}
