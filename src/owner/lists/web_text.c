#include "owner/lists/web_text.h"

#include <errno.h>
#include <fnmatch.h>
#include <iconv.h>
#include <stdlib.h>

#include "owner/lists/found_urls.h"

#define HEAD_SIZE 4096 /* in which a text has to name its encoding */
#define LONGEST_LABEL 32
#define UTF_8 "UTF-8"
#define WESTERN "WINDOWS-1252"
#define REPLACEMENT "\ufffd"

/* The labels that the web uses, where it often means a superset. No other reaches iconv. */
static const struct {
    const char *labels;
    const char *encoding; /* NULL if the label will do */
} encodings[] = {
    {"utf?(-)@(8|16|16le|16be)", UTF_8}, /* what can be read as ASCII is not UTF-16 */
    {"@(?(us-)ascii|latin1|iso?(-)8859?(-)1)", WESTERN},
    {"iso?(-)8859?(-)9", "WINDOWS-1254"},
    {"@(iso?(-)8859?(-)@([2-8]|1[03-6])|latin2|@(windows-|cp)125[0-8]|koi8-[ru])", NULL},
    {"@(ibm866|cp866|macintosh|iso-2022-jp)", NULL},
    {"@(tis-620|windows-874|iso-8859-11)", "CP874"},
    {"@(shift[-_]jis|?(x-)sjis|windows-31j|ms932)", "CP932"},
    {"?(x-)euc-jp", "EUC-JP-MS"},
    {"@(euc-kr|ks_c_5601-1987|windows-949)", "CP949"},
    {"@(gb2312|?(x-)gbk|gb18030)", "GB18030"},
    {"big5?(-hkscs)", "BIG5-HKSCS"},
};

/* Sets `*is_sound` to whether all could be decoded. NULL if the encoding is not known. */
static char *decode(const char *encoding, struct cpir_bytes content, bool *is_sound)
{
    iconv_t converter = iconv_open(UTF_8, encoding);
    if ((intptr_t)converter == -1)
        return NULL;
    size_t room = 4 * content.size, unit = strncmp(encoding, "UTF-16", 6) == 0 ? 2 : 1;
    char *text = cpir_alloc(room + 1, 1), *out = text, *in = NULL;
    memcpy(&in, &content.data, sizeof in); /* iconv does not write there */
    *is_sound = true;
    for (size_t left = content.size;
         left > 0 && iconv(converter, &in, &left, &out, &room) == (size_t)-1 && errno == EILSEQ &&
         left >= unit && room >= strlen(REPLACEMENT);
         in += unit, left -= unit) {
        out = stpcpy(out, REPLACEMENT);
        room -= strlen(REPLACEMENT);
        *is_sound = false;
    }
    iconv_close(converter);
    for (char *zero = text; (zero = memchr(zero, 0, (size_t)(out - zero))) != NULL;)
        *zero = ' ';
    return text;
}

static char *declared_label(enum cpir_markup markup, struct cpir_bytes content)
{
    bool is_sound = false;
    content.size = cpir_min(content.size, HEAD_SIZE);
    CPIR_FREED char *head = decode(UTF_8, content, &is_sound);
    char *label = head != NULL && markup == CPIR_HTML ? cpir_html_encoding(head) : NULL;
    if (head == NULL || label != NULL)
        return label;
    bool is_declared =
        markup == CPIR_CSS ? strncmp(head, "@charset \"", 10) == 0 : strncmp(head, "<?xml", 5) == 0;
    head[strcspn(head, ">;")] = '\0';
    const char *at = is_declared ? strstr(head, markup == CPIR_CSS ? "charset" : "encoding") : NULL;
    if (at == NULL)
        return NULL;
    at += strcspn(at, "\"'");
    at += *at != '\0';
    return cpir_format("%.*s", (int)strcspn(at, "\"'"), at);
}

static char *decode_as_declared(enum cpir_markup markup, struct cpir_bytes content)
{
    static const struct {
        const char *mark, *encoding;
    } marks[] = {{"\xef\xbb\xbf", UTF_8}, {"\xff\xfe", "UTF-16LE"}, {"\xfe\xff", "UTF-16BE"}};
    bool is_sound = false;
    for (size_t i = 0; i < CPIR_COUNT(marks); i++) {
        size_t size = strlen(marks[i].mark);
        if (content.size >= size && memcmp(content.data, marks[i].mark, size) == 0)
            return decode(marks[i].encoding,
                          (struct cpir_bytes){content.data + size, content.size - size}, &is_sound);
    }
    CPIR_FREED char *label = declared_label(markup, content);
    if (label == NULL || strlen(label) > LONGEST_LABEL)
        return NULL;
    for (size_t i = 0; i < CPIR_COUNT(encodings); i++)
        if (fnmatch(encodings[i].labels, label, FNM_EXTMATCH | FNM_CASEFOLD) == 0)
            return decode(encodings[i].encoding != NULL ? encodings[i].encoding : label, content,
                          &is_sound);
    return NULL;
}

char *cpir_web_text(enum cpir_markup markup, struct cpir_bytes content)
{
    bool is_sound = true;
    char *text = decode_as_declared(markup, content);
    if (text == NULL)
        text = decode(UTF_8, content, &is_sound);
    if (!is_sound) {
        free(text);
        text = decode(WESTERN, content, &is_sound);
    }
    return text != NULL ? text : cpir_copy_string("");
}
