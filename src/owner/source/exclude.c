#include "owner/source/exclude.h"

#include <regex.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "base/file.h"
#include "base/log.h"
#include "base/text_file.h"

struct cpir_exclude {
    char *text;
    regex_t regex;
    bool only_directories;
};

void cpir_excludes_free(struct cpir_excludes *excludes)
{
    for (size_t i = 0; i < excludes->count; i++) {
        regfree(&excludes->patterns[i].regex);
        free(excludes->patterns[i].text);
    }
    free(excludes->patterns);
    *excludes = (struct cpir_excludes){0};
}

/* The length of the set that starts at `at`, such as "[!a-c]" or "[[:digit:]]"; 0 if unclosed. */
static size_t set_length(const char *at)
{
    size_t length = at[1] == '!' || at[1] == '^' ? 2 : 1;
    for (size_t first = length; at[length] != ']' || length == first; length++) {
        if (at[length] == '\0')
            return 0;
        const char *class_end =
            strncmp(at + length, "[:", 2) == 0 ? strstr(at + length, ":]") : NULL;
        if (class_end != NULL)
            length = (size_t)(class_end - at) + 1;
    }
    return length + 1;
}

/* Appends the regular expression for the next piece of a pattern, and returns its length. */
static size_t translate_piece(const char *at, bool has_wildcards, char **out)
{
    size_t stars = strspn(at, "*");
    size_t set = *at == '[' ? set_length(at) : 0;
    if (stars > 0 || *at == '?') {
        *out = stpcpy(*out, stars > 1 ? ".*" : stars == 1 ? "[^/]*" : "[^/]");
        return cpir_max(stars, 1);
    }
    if (set > 0) {
        memcpy(*out, at, set);
        if (at[1] == '!')
            (*out)[1] = '^';
        *out += set;
        return set;
    }
    size_t escape = has_wildcards && at[0] == '\\' && at[1] != '\0';
    if (strchr(".[\\()*+?{|^$", at[escape]) != NULL)
        *(*out)++ = '\\';
    *(*out)++ = at[escape];
    return escape + 1;
}

static bool cut_suffix(char *text, const char *suffix)
{
    size_t length = strlen(text), suffix_length = strlen(suffix);
    if (length <= suffix_length || strcmp(text + length - suffix_length, suffix) != 0)
        return false;
    text[length - suffix_length] = '\0';
    return true;
}

bool cpir_excludes_add(struct cpir_excludes *excludes, const char *pattern,
                       struct cpir_error *error)
{
    /* Lists written for rsync may have these; taken as part of a name, they would exclude nothing.
     */
    if (strncmp(pattern, "+ ", 2) == 0 || strcmp(pattern, "!") == 0)
        return CPIR_FAIL(error, "'%s' is a rule of rsync's that is not an exclusion", pattern);
    CPIR_FREED char *text = cpir_copy_string(pattern + (strncmp(pattern, "- ", 2) == 0 ? 2 : 0));
    struct cpir_exclude exclude = {.only_directories =
                                       cut_suffix(text, "/***") || cut_suffix(text, "/")};
    CPIR_FREED char *expression = cpir_alloc(strlen(text) + 2, sizeof "[^/]*");
    char *out = stpcpy(expression, text[0] == '/' ? "^" : "(^|/)");
    bool has_wildcards = strpbrk(text, "*?[") != NULL;
    const char *at = text + (text[0] == '/' ? 1 : strncmp(text, "**/", 3) == 0 ? 3 : 0);
    while (*at != '\0')
        at += translate_piece(at, has_wildcards, &out);
    *out = '$';
    if (regcomp(&exclude.regex, expression, REG_EXTENDED | REG_NOSUB) != 0)
        return CPIR_FAIL(error, "the pattern '%s' is not valid", pattern);
    exclude.text = cpir_copy_string(pattern);
    excludes->patterns =
        cpir_grow(excludes->patterns, &excludes->capacity, excludes->count + 1, sizeof exclude);
    excludes->patterns[excludes->count++] = exclude;
    return true;
}

static bool add_line(struct cpir_excludes *excludes, const char *line, struct cpir_error *error)
{
    return strchr("#;", line[0]) != NULL || cpir_excludes_add(excludes, line, error);
}

/* For rsync, spaces around a pattern belong to it. They are mostly a slip, which must not publish
 * what the pattern was to hide. */
static bool add_without_spaces(struct cpir_excludes *excludes, char *line, const char *path,
                               struct cpir_error *error)
{
    size_t length = strlen(line);
    char *bare = line + (cpir_skip_spaces(line) - line), *end = bare;
    for (const char *next; *(next = cpir_skip_spaces(end)) != '\0';)
        end += next - end + 1;
    *end = '\0';
    if (strlen(bare) == length || strchr("#;", bare[0]) != NULL)
        return true;
    cpir_log_warning("%s: '%s' has spaces around it, and counts with and without them", path, bare);
    return add_line(excludes, bare, error);
}

bool cpir_excludes_load(struct cpir_excludes *excludes, const char *path, struct cpir_error *error)
{
    CPIR_BUFFER content = {0};
    if (!cpir_read_small_file(path, 16 * CPIR_MIB, &content, error))
        return false;
    CPIR_FREED char *text = cpir_text_file_decode(cpir_bytes_of(content), error);
    bool ok = text != NULL;
    for (char *rest = text, *line; ok && (line = strsep(&rest, "\n")) != NULL;)
        ok = add_line(excludes, line, error) && add_without_spaces(excludes, line, path, error);
    return ok || CPIR_FAIL_IN(error, "%s", path);
}

const char *cpir_exclude_text(const struct cpir_excludes *excludes, size_t i)
{
    return excludes->patterns[i].text;
}

bool cpir_is_excluded(const struct cpir_excludes *excludes, const char *path, bool is_directory)
{
    for (size_t i = 0; i < excludes->count; i++)
        if ((is_directory || !excludes->patterns[i].only_directories) &&
            regexec(&excludes->patterns[i].regex, path, 0, NULL, 0) == 0)
            return true;
    return false;
}
