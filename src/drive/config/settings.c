#include "drive/config/settings.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/encoding.h"
#include "base/file.h"
#include "base/text.h"
#include "base/text_file.h"
#include "base/units.h"
#include "code/code.h"
#include "drive/config/ini_text.h"
#include "drive/format.h"

#define LARGEST_FILE (1 << 20)
#define MOST_SETTINGS 1024

struct parser {
    char *seen[MOST_SETTINGS];
    size_t seen_count;
    cpir_setting_handler *handle;
    void *context;
};

/* In lower case, without surrounding spaces, and with '_' for '-' and for spaces within. */
static char *normalise_name(const char *name)
{
    char *copy = cpir_alloc(strlen(name) + 1, 1), *out = copy;
    for (const char *at = cpir_skip_spaces(name); *at != '\0';) {
        *out++ = (char)(*at == '-' ? '_' : tolower((unsigned char)*at));
        const char *next = cpir_skip_spaces(++at);
        if (next != at && *next != '\0')
            *out++ = '_';
        at = next;
    }
    return copy;
}

/* Cuts "backend_3" down to "backend" and returns 3, or -1 if there is no number. */
static int split_number(char *section)
{
    char *end = section + strcspn(section, "_0123456789");
    const char *digits = end + strspn(end, "_");
    size_t length = strspn(digits, "0123456789");
    if (length == 0 || length > 4 || digits[length] != '\0')
        return -1;
    int number = (int)strtol(digits, NULL, 10);
    *end = '\0';
    return number;
}

static bool starts_comment(char c)
{
    return c == '#' || c == ';';
}

/* Within double quotes, \\ \" and \xNN stand for one byte. Returns the length of the escape. */
static size_t read_escape(const char *at, char *byte)
{
    if (at[0] != '\\')
        return 0;
    if (at[1] == '\\' || at[1] == '"') {
        *byte = at[1];
        return 2;
    }
    char digits[3] = "";
    if (at[1] == 'x')
        memcpy(digits, at + 2, strnlen(at + 2, 2));
    return cpir_hex_decode(digits, (uint8_t *)byte, 1) && *byte != '\0' ? 4 : 0;
}

/* A word processor makes typographic quotes of plain ones. */
static const struct quotes {
    const char *opening, *closing;
} quote_pairs[] = {{"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};

static bool unquote(const char *text, const struct quotes *quotes, char *out,
                    struct cpir_error *error)
{
    const char *at = text + strlen(quotes->opening);
    for (; strncmp(at, quotes->closing, strlen(quotes->closing)) != 0; out++) {
        if (*at == '\0')
            return CPIR_FAIL(error, "the closing quote is missing");
        size_t length = quotes->opening[0] == '"' ? read_escape(at, out) : 0;
        if (length == 0)
            *out = *at++;
        at += length;
    }
    at = cpir_skip_spaces(at + strlen(quotes->closing));
    return *at == '\0' || starts_comment(*at) ||
           CPIR_FAIL(error, "there is text after the closing quote");
}

/* `out` is zeroed, and has room for `text`. */
static bool clean_value(const char *text, char *out, struct cpir_error *error)
{
    text = cpir_skip_spaces(text);
    for (size_t i = 0; i < CPIR_COUNT(quote_pairs); i++)
        if (strncmp(text, quote_pairs[i].opening, strlen(quote_pairs[i].opening)) == 0)
            return unquote(text, &quote_pairs[i], out, error);
    const char *end = text;
    for (const char *word = text; *word != '\0' && !starts_comment(*word);
         word = cpir_skip_spaces(end))
        for (end = word; *end != '\0' && cpir_space_length(end) == 0;)
            end++;
    memcpy(out, text, (size_t)(end - text));
    return true;
}

static bool note_first_use(struct parser *parser, const struct cpir_setting *setting,
                           struct cpir_error *error)
{
    if (parser->seen_count == MOST_SETTINGS)
        return CPIR_FAIL(error, "there are too many settings");
    char *key = cpir_format("%s]%d]%s", setting->section, setting->number, setting->name);
    parser->seen[parser->seen_count++] = key;
    for (size_t i = 0; i + 1 < parser->seen_count; i++)
        if (strcmp(parser->seen[i], key) == 0)
            return CPIR_FAIL(error, "'%s' is given twice in one section", setting->name);
    return true;
}

static bool on_setting(void *context, const struct cpir_ini_line *line, struct cpir_error *error)
{
    struct parser *parser = context;
    CPIR_FREED char *section = normalise_name(line->section);
    CPIR_FREED char *name = normalise_name(line->name);
    CPIR_FREED char *value = cpir_alloc(strlen(line->value) + 1, 1);
    struct cpir_setting setting = {section, split_number(section), name, value, line->number};
    return clean_value(line->value, value, error) && note_first_use(parser, &setting, error) &&
           parser->handle(parser->context, &setting, error);
}

bool cpir_settings_parse(struct cpir_bytes content, cpir_setting_handler *handle, void *context,
                         struct cpir_error *error)
{
    struct parser parser = {.handle = handle, .context = context};
    bool ok = cpir_ini_parse(content, on_setting, &parser, error);
    for (size_t i = 0; i < parser.seen_count; i++)
        free(parser.seen[i]);
    return ok;
}

bool cpir_settings_load(const char *path, cpir_setting_handler *handle, void *context,
                        struct cpir_error *error)
{
    CPIR_BUFFER content = {0};
    if (!cpir_read_small_file(path, LARGEST_FILE, &content, error))
        return false;
    if (!cpir_settings_parse(cpir_bytes_of(content), handle, context, error))
        return CPIR_FAIL_IN(error, "%s", path);
    cpir_warn_if_exposed(path);
    return true;
}

bool cpir_settings_unknown(const struct cpir_setting *setting,
                           const struct cpir_known_setting known[], struct cpir_error *error)
{
    struct cpir_suggestion section = {.typed = setting->section}, name = {.typed = setting->name};
    const char *home = NULL;
    for (; known->section != NULL; known++) {
        cpir_suggestion_offer(&section, known->section);
        if (known->name != NULL && strcmp(known->section, setting->section) == 0)
            cpir_suggestion_offer(&name, known->name);
        if (known->name != NULL && strcmp(known->name, setting->name) == 0)
            home = known->section;
    }
    if (setting->section[0] == '\0')
        return CPIR_FAIL(error, "'%s' stands before any [section]", setting->name);
    if (section.best == NULL || section.distance > 0) {
        cpir_error_set(error, "'%s' is under the unknown section [%s]", setting->name,
                       setting->section);
        cpir_suggestion_add(&section, "", error);
        return false;
    }
    cpir_error_set(error, "unknown setting '%s' under [%s]", setting->name, setting->section);
    if (home != NULL)
        cpir_error_add_line(error, "It belongs under [%s].", home);
    else
        cpir_suggestion_add(&name, "", error);
    return false;
}

bool cpir_setting_unnumbered(const struct cpir_setting *setting, struct cpir_error *error)
{
    return setting->number < 0 ||
           CPIR_FAIL(error, "the section [%s] takes no number", setting->section);
}

bool cpir_setting_format(const struct cpir_setting *setting, unsigned *format,
                         struct cpir_error *error)
{
    uint64_t version = 0;
    bool ok = cpir_parse_count(setting->value, 1, UINT32_MAX, &version, error) &&
              cpir_format_check(version, error);
    *format = (unsigned)version;
    return ok;
}

bool cpir_setting_key(const struct cpir_setting *setting, struct cpir_256 *key,
                      struct cpir_error *error)
{
    return cpir_256_parse(setting->value, key) ||
           CPIR_FAIL(error, "'%s' is not 64 hexadecimal digits", setting->name);
}

bool cpir_setting_share(const struct cpir_setting *setting, unsigned *count,
                        struct cpir_error *error)
{
    if (setting->number < 0 || setting->number >= CPIR_MAX_SHARES)
        return CPIR_FAIL(error, "the section needs a share number from 0 to %d, as in [%s 0]",
                         CPIR_MAX_SHARES - 1, setting->section);
    if ((unsigned)setting->number >= *count)
        *count = (unsigned)setting->number + 1;
    return true;
}

void cpir_settings_put(FILE *stream, const char *name, const char *value)
{
    bool plain = true;
    for (const char *at = value; *at != '\0'; at++)
        plain &= isgraph((unsigned char)*at) && strchr("\"'#;", *at) == NULL;
    if (plain) {
        fprintf(stream, "%s = %s\n", name, value);
        return;
    }
    fprintf(stream, "%s = \"", name);
    for (const unsigned char *at = (const unsigned char *)value; *at != '\0'; at++) {
        if (isprint(*at) && *at != '"' && *at != '\\')
            fputc(*at, stream);
        else
            fprintf(stream, "\\x%02x", *at);
    }
    fputs("\"\n", stream);
}

bool cpir_settings_create(const char *path, void (*write)(FILE *stream, const void *context),
                          const void *context, struct cpir_error *error)
{
    CPIR_FREED char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (stream != NULL)
        write(stream, context);
    if (stream == NULL || fclose(stream) != 0)
        return CPIR_FAIL_ERRNO(error, "cannot write %s", path);
    return cpir_create_private_file(path, (struct cpir_bytes){(const uint8_t *)text, size}, error);
}
