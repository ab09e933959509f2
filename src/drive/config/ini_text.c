#include "drive/config/ini_text.h"

#include <string.h>

#include "base/text_file.h"

#define EXPECTED "expected '[section]' or 'name = value'"

static bool is_comment_or_empty(const char *text)
{
    return strchr("#;", *cpir_skip_spaces(text)) != NULL;
}

static bool take_section(char *name, struct cpir_ini_line *line, struct cpir_error *error)
{
    char *rest = name;
    line->section = strsep(&rest, "]");
    if (rest == NULL)
        return CPIR_FAIL(error, EXPECTED);
    return is_comment_or_empty(rest) || CPIR_FAIL(error, "there is text after the section's ']'");
}

static bool take_setting(char *text, struct cpir_ini_line *line, struct cpir_error *error)
{
    line->name = cpir_trim(strsep(&text, "=:"));
    if (text == NULL)
        return CPIR_FAIL(error, EXPECTED);
    line->value = cpir_trim(text);
    return true;
}

bool cpir_ini_parse(struct cpir_bytes content, cpir_ini_handler *handle, void *context,
                    struct cpir_error *error)
{
    CPIR_FREED char *text = cpir_text_file_decode(content, error);
    if (text == NULL)
        return false;
    struct cpir_ini_line line = {.section = ""};
    for (char *rest = text, *start; (start = strsep(&rest, "\n")) != NULL;) {
        line.number++;
        start += cpir_skip_spaces(start) - start;
        if (is_comment_or_empty(start))
            continue;
        if (*start == '[' ? !take_section(start + 1, &line, error)
                          : !take_setting(start, &line, error) || !handle(context, &line, error))
            return CPIR_FAIL_IN(error, "line %d", line.number);
    }
    return true;
}
