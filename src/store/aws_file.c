#include "store/aws_file.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/text_file.h"

#define EXPECTED "expected '[section]' or 'name = value'"

/* A heading, and after it the settings of its section. All point into the file's text. */
struct cpir_aws_entry {
    const char *name;
    const char *value; /* its lines joined by '\n'; NULL for a heading */
};

static void add(struct cpir_aws_file *file, const char *name, const char *value)
{
    file->entries =
        cpir_grow(file->entries, &file->capacity, file->count + 1, sizeof *file->entries);
    file->entries[file->count++] = (struct cpir_aws_entry){name, value};
}

/* The name may hold a bracket, and so may a comment behind it. */
static bool take_heading(struct cpir_aws_file *file, char *name, struct cpir_error *error)
{
    char *end = strchr(name, ']');
    if (end == NULL)
        return CPIR_FAIL(error, EXPECTED);
    if (strchr("#;", *cpir_skip_spaces(end + 1)) == NULL)
        end += strrchr(end, ']') - end;
    *end = '\0';
    add(file, cpir_trim(name), NULL);
    return true;
}

bool cpir_aws_file_parse(struct cpir_bytes content, struct cpir_aws_file *file,
                         struct cpir_error *error)
{
    char *rest = cpir_text_file_decode(content, error);
    if (rest == NULL)
        return false;
    file->text = (struct cpir_buffer){(uint8_t *)rest, strlen(rest)};
    char *value_end = NULL; /* of the setting that a further line would continue */
    size_t value_indent = 0;
    char *line;
    for (int number = 1; (line = strsep(&rest, "\n")) != NULL; number++) {
        size_t indent = (size_t)(cpir_skip_spaces(line) - line);
        line = cpir_trim(line + indent);
        size_t length = strlen(line);
        if (strchr("#;", *line) != NULL)
            continue;
        if (value_end != NULL && indent > value_indent) {
            *value_end++ = '\n';
            value_end = (char *)memmove(value_end, line, length + 1) + length;
        } else if (*line == '[') {
            value_end = NULL;
            if (!take_heading(file, line + 1, error))
                return CPIR_FAIL_IN(error, "line %d", number);
        } else {
            const char *name = cpir_trim(strsep(&line, "=:"));
            if (line == NULL)
                return CPIR_FAIL(error, "line %d: " EXPECTED, number);
            line = cpir_trim(line);
            add(file, name, line);
            value_end = line + strlen(line);
            value_indent = indent;
        }
    }
    return true;
}

void cpir_aws_file_free(struct cpir_aws_file *file)
{
    if (file->text.data != NULL)
        explicit_bzero(file->text.data, file->text.size);
    free(file->text.data);
    free(file->entries);
    *file = (struct cpir_aws_file){0};
}

/* Whether `quoted` is `name` once a shell has taken out its quotes and backslashes. */
static bool unquotes_to(const char *quoted, const char *name)
{
    char quote = '\0';
    for (const char *at = quoted; *at != '\0'; at++) {
        if (*at == quote || (quote == '\0' && (*at == '"' || *at == '\''))) {
            quote = (char)(quote == '\0' ? *at : '\0');
            continue;
        }
        if (*at == '\\' && at[1] != '\0' &&
            (quote == '\0' || (quote == '"' && (at[1] == '"' || at[1] == '\\'))))
            at++;
        if (*at != *name++)
            return false;
    }
    return quote == '\0' && *name == '\0';
}

static bool is_named(const char *heading, const char *kind, const char *name)
{
    size_t length = strlen(kind);
    if (strncmp(heading, kind, length) != 0 || !isblank((unsigned char)heading[length]))
        return false;
    const char *given = cpir_skip_spaces(heading + length);
    return unquotes_to(given, name) || strcmp(given, name) == 0;
}

const char *cpir_aws_section(const struct cpir_aws_file *file, const char *kind, const char *name,
                             bool bare_too)
{
    for (size_t i = file->count; i-- > 0;) {
        const char *heading = file->entries[i].name;
        if (file->entries[i].value == NULL &&
            ((kind != NULL && is_named(heading, kind, name)) ||
             ((kind == NULL || bare_too) && strcmp(heading, name) == 0)))
            return heading;
    }
    return NULL;
}

static const char *last_value(const struct cpir_aws_file *file, const char *section,
                              const char *name)
{
    const char *value = NULL;
    bool inside = false;
    for (size_t i = 0; i < file->count; i++) {
        const struct cpir_aws_entry *entry = &file->entries[i];
        if (entry->value == NULL)
            inside = strcmp(entry->name, section) == 0;
        else if (inside && strcasecmp(entry->name, name) == 0)
            value = entry->value;
    }
    return value;
}

/* A copy without surrounding spaces or a comment. NULL if nothing is left. */
static char *bare_text(const char *text, size_t length)
{
    for (; length > 0 && isspace((unsigned char)*text); length--)
        text++;
    size_t end = 0;
    for (size_t i = 0; i < length && !(i > end && strchr("#;", text[i]) != NULL); i++)
        if (!isblank((unsigned char)text[i]))
            end = i + 1;
    return end == 0 ? NULL : cpir_format("%.*s", (int)end, text);
}

static char *nested_value(const char *block, const char *name)
{
    const char *value = NULL;
    size_t length = strlen(name);
    for (const char *line = block; (line = strchr(line, '\n')) != NULL;) {
        if (strncasecmp(++line, name, length) != 0)
            continue;
        const char *sign = cpir_skip_spaces(line + length);
        if (*sign == '=' || *sign == ':')
            value = sign + 1;
    }
    return value == NULL ? NULL : bare_text(value, strcspn(value, "\n"));
}

char *cpir_aws_value(const struct cpir_aws_file *file, const char *section, const char *block,
                     const char *name)
{
    if (section == NULL)
        return NULL;
    const char *outer = block != NULL ? block : name;
    const char *value = last_value(file, section, outer);
    value = value != NULL ? value : last_value(file, "DEFAULT", outer);
    if (value == NULL)
        return NULL;
    return block != NULL ? nested_value(value, name) : bare_text(value, strlen(value));
}
