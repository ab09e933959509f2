#include "owner/source/exclude.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

#include "base/arith.h"
#include "base/file.h"
#include "base/log.h"
#include "base/text_file.h"

#define LONGEST_PATTERN 4095

/* A piece of a pattern. */
struct piece {
    enum {
        BYTE,
        ANY,      /* ? */
        SET,      /* [a-c] */
        IN_NAME,  /* * */
        ANYTHING, /* ** */
    } kind;
    unsigned at; /* in the pattern */
};

struct cpir_exclude {
    char *text;
    char *pattern;        /* without what the flags stand for */
    struct piece *pieces; /* from the last to the first, as they are matched */
    size_t count;
    bool from_root;
    bool only_directories;
};

static void exclude_free(const struct cpir_exclude *exclude)
{
    free(exclude->text);
    free(exclude->pattern);
    free(exclude->pieces);
}

void cpir_excludes_free(struct cpir_excludes *excludes)
{
    for (size_t i = 0; i < excludes->count; i++)
        exclude_free(&excludes->patterns[i]);
    free(excludes->patterns);
    *excludes = (struct cpir_excludes){0};
}

struct set {
    size_t length; /* 0 if it is not closed */
    bool is_valid;
    bool has_byte;
};

static uint8_t take_member(const char **at)
{
    *at += **at == '\\' && (*at)[1] != '\0';
    return (uint8_t) * (*at)++;
}

/* Reads the set that starts at `start`, such as "[!a-c]" or "[[:digit:]]", and looks for `byte`. */
static struct set read_set(const char *start, uint8_t byte)
{
    bool is_negated = start[1] == '!' || start[1] == '^';
    struct set set = {.is_valid = true};
    const char *first = start + 1 + is_negated, *at = first;
    while (*at != ']' || at == first) {
        if (*at == '\0')
            return (struct set){.is_valid = true};
        const char *end = strncmp(at, "[:", 2) == 0 ? strchr(at, ']') : NULL;
        if (end != NULL && end > at + 2 && end[-1] == ':') {
            char name[16];
            snprintf(name, sizeof name, "%.*s", (int)(end - at - 3), at + 2);
            set.is_valid &= wctype(name) != 0;
            set.has_byte |= set.is_valid && iswctype(btowc(byte), wctype(name));
            at = end + 1;
            continue;
        }
        uint8_t low = take_member(&at), high = low;
        if (at[0] == '-' && at[1] != ']' && at[1] != '\0') {
            at++;
            high = take_member(&at);
        }
        set.is_valid &= low <= high;
        set.has_byte |= low <= byte && byte <= high;
    }
    set.length = (size_t)(at + 1 - start);
    set.has_byte ^= is_negated;
    return set;
}

/* A backslash escapes only in a pattern that has wildcards. */
static bool split_into_pieces(struct cpir_exclude *exclude)
{
    const char *pattern = exclude->pattern;
    bool has_wildcards = strpbrk(exclude->text, "*?[") != NULL;
    size_t room = strlen(pattern);
    struct piece *pieces = exclude->pieces = cpir_alloc(room, sizeof *pieces);
    for (unsigned at = 0; pattern[at] != '\0';) {
        size_t stars = strspn(pattern + at, "*");
        struct set set = pattern[at] == '[' ? read_set(pattern + at, 0) : (struct set){0};
        if (set.length > 0 && !set.is_valid)
            return false;
        struct piece piece = {stars > 1            ? ANYTHING
                              : stars == 1         ? IN_NAME
                              : set.length > 0     ? SET
                              : pattern[at] == '?' ? ANY
                                                   : BYTE,
                              at};
        piece.at += has_wildcards && pattern[at] == '\\' && pattern[at + 1] != '\0';
        pieces[room - ++exclude->count] = piece;
        at = piece.at + (unsigned)cpir_max(stars + set.length, 1);
    }
    memmove(pieces, pieces + room - exclude->count, exclude->count * sizeof *pieces);
    return true;
}

static bool takes(const struct cpir_exclude *exclude, struct piece piece, uint8_t byte)
{
    const char *at = exclude->pattern + piece.at;
    if (piece.kind == BYTE)
        return byte == (uint8_t)*at;
    return piece.kind == ANYTHING ||
           (byte != '/' && (piece.kind != SET || read_set(at, byte).has_byte));
}

static bool repeats(struct piece piece)
{
    return piece.kind == IN_NAME || piece.kind == ANYTHING;
}

/* Goes backwards, so that only "**" makes it look at more of the path than its last names.
 * `matched[i]` says that i pieces can match the bytes so far. */
static bool matches(const struct cpir_exclude *exclude, struct cpir_bytes path)
{
    const struct piece *pieces = exclude->pieces;
    size_t count = exclude->count;
    bool matched[LONGEST_PATTERN + 1];
    memset(matched, false, count + 1);
    matched[0] = true;
    for (size_t left = path.size;; left--) {
        for (size_t i = 0; i < count; i++)
            matched[i + 1] |= matched[i] && repeats(pieces[i]);
        if (left == 0 || (matched[count] && !exclude->from_root && path.data[left - 1] == '/'))
            return matched[count];
        bool any = matched[count] = false;
        for (size_t i = count; i-- > 0;) {
            bool taken = matched[i] && takes(exclude, pieces[i], path.data[left - 1]);
            matched[i] = taken && repeats(pieces[i]);
            matched[i + 1] |= taken && !repeats(pieces[i]);
            any |= taken;
        }
        if (!any)
            return false;
    }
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
    if (strlen(pattern) > LONGEST_PATTERN)
        return CPIR_FAIL(error, "the pattern '%.40s...' is longer than %d bytes", pattern,
                         LONGEST_PATTERN);
    CPIR_FREED char *text = cpir_copy_string(pattern + (strncmp(pattern, "- ", 2) == 0 ? 2 : 0));
    struct cpir_exclude exclude = {.text = cpir_copy_string(pattern), .from_root = text[0] == '/'};
    exclude.only_directories = cut_suffix(text, "/***") || cut_suffix(text, "/");
    exclude.pattern =
        cpir_copy_string(text + (strncmp(text, "**/", 3) == 0 ? 3 : exclude.from_root));
    if (!split_into_pieces(&exclude)) {
        exclude_free(&exclude);
        return CPIR_FAIL(error, "the pattern '%s' is not valid", pattern);
    }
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
    const char *bare = cpir_trim_spaces(line);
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

bool cpir_is_excluded(const struct cpir_excludes *excludes, struct cpir_bytes path,
                      bool is_directory)
{
    for (size_t i = 0; i < excludes->count; i++)
        if ((is_directory || !excludes->patterns[i].only_directories) &&
            matches(&excludes->patterns[i], path))
            return true;
    return false;
}
