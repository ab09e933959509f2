#include "drive/settings.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/encoding.h"
#include "base/file.h"
#include "base/log.h"
#include "base/text.h"
#include "base/units.h"
#include "code/code.h"
#include "drive/format.h"
#include "drive/ini_text.h"

#define LARGEST_FILE (1 << 20)
#define MOST_SETTINGS 1024

struct parser {
    char *seen[MOST_SETTINGS];
    size_t seen_count;
    cpir_setting_handler *handle;
    void *context;
};

/* In lower case, without surrounding spaces, and with '_' for '-'. */
static char *normalise_name(const char *name)
{
    char *copy = cpir_copy_string(name + strspn(name, " \t"));
    for (size_t end = strlen(copy); end > 0 && isspace((unsigned char)copy[end - 1]); end--)
        copy[end - 1] = '\0';
    for (char *at = copy; *at != '\0'; at++)
        *at = (char)(*at == '-' ? '_' : tolower((unsigned char)*at));
    return copy;
}

/* Cuts "backend 3" down to "backend" and returns 3, or -1 if there is no number. */
static int split_number(char *section)
{
    char *end = section + strcspn(section, " \t0123456789");
    const char *digits = end + strspn(end, " \t");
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

static bool unquote(char *value, struct cpir_error *error)
{
    char quote = value[0];
    char *out = value;
    const char *at = value + 1;
    while (*at != quote) {
        if (*at == '\0')
            return CPIR_FAIL(error, "the closing quote is missing");
        size_t length = quote == '"' ? read_escape(at, out) : 0;
        if (length == 0)
            *out = *at++;
        at += length;
        out++;
    }
    at += 1 + strspn(at + 1, " \t");
    if (*at != '\0' && !starts_comment(*at))
        return CPIR_FAIL(error, "there is text after the closing quote");
    *out = '\0';
    return true;
}

static bool clean_value(char *value, struct cpir_error *error)
{
    if (value[0] == '"' || value[0] == '\'')
        return unquote(value, error);
    size_t end = 0;
    for (size_t i = 0; value[i] != '\0'; i++) {
        if (starts_comment(value[i]) && (i == 0 || i > end))
            break;
        if (!isspace((unsigned char)value[i]))
            end = i + 1;
    }
    value[end] = '\0';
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
    CPIR_FREED char *value = cpir_copy_string(line->value);
    struct cpir_setting setting = {section, split_number(section), name, value, line->number};
    return clean_value(value, error) && note_first_use(parser, &setting, error) &&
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
    struct stat status;
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && (status.st_mode & S_IROTH) != 0)
        cpir_log_warning("%s holds a key and is readable by others; use chmod 600", path);
    return true;
}

bool cpir_settings_unknown(const struct cpir_setting *setting, const char *const known[],
                           struct cpir_error *error)
{
    struct cpir_suggestion suggestion = {.typed = setting->name};
    for (; *known != NULL; known++)
        cpir_suggestion_offer(&suggestion, *known);
    if (setting->section[0] == '\0')
        return CPIR_FAIL(error, "'%s' stands before any [section]", setting->name);
    cpir_error_set(error, "unknown setting '%s' under [%s]", setting->name, setting->section);
    if (suggestion.distance > 0)
        cpir_suggestion_add(&suggestion, "", error);
    return false;
}

bool cpir_setting_format(const struct cpir_setting *setting, struct cpir_error *error)
{
    uint64_t version = 0;
    return cpir_parse_count(setting->value, 1, UINT32_MAX, &version, error) &&
           cpir_format_check(version, error);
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
