#include "owner/lists/read_with.h"

#include <limits.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/log.h"
#include "base/text_file.h"
#include "drive/catalog/walk.h"
#include "owner/owner_settings.h"

#define MEMBER "read_with"

struct parser {
    json_t *lists;
    json_t *list;     /* the one that is open, or NULL */
    size_t list_line; /* where it began, until it has a member */
};

static bool check_not_empty(const struct parser *parser, struct cpir_error *error)
{
    if (parser->list_line == 0)
        return true;
    cpir_error_set(error, "line %zu: no indented line follows", parser->list_line);
    cpir_error_add_line(error, "Put the files that are read with it below it, one a line, each "
                               "behind a space or a tab.");
    return false;
}

/* "/a" and "./a" are "a". */
static const char *without_root(const char *path)
{
    while (path[0] == '/' || strncmp(path, "./", 2) == 0)
        path++;
    return path;
}

static bool take_line(struct parser *parser, char *line, size_t number, struct cpir_error *error)
{
    const char *bare = cpir_trim_spaces(line), *path = without_root(bare);
    if (bare[0] == '\0' || bare[0] == '#')
        return true;
    if (strlen(path) >= PATH_MAX)
        return CPIR_FAIL(error, "line %zu: a path has at most %d bytes", number, PATH_MAX - 1);
    json_auto_t *text = json_string(path);
    if (text == NULL)
        return CPIR_FAIL(error, "line %zu: '%s' is not UTF-8; save the file in that encoding",
                         number, bare);
    if (bare == line) {
        if (!check_not_empty(parser, error))
            return false;
        if (json_object_get(parser->lists, path) == NULL)
            json_object_set_new(parser->lists, path, json_array());
        parser->list = json_object_get(parser->lists, path);
        parser->list_line = number;
        return true;
    }
    if (parser->list == NULL)
        return CPIR_FAIL(error, "line %zu: '%s' is indented, but no file is named above it", number,
                         bare);
    parser->list_line = 0;
    json_array_append(parser->list, text);
    return json_array_size(parser->list) < CPIR_MOST_LISTED ||
           CPIR_FAIL(error, "line %zu: a list has at most %d files", number, CPIR_MOST_LISTED);
}

bool cpir_read_with_load(json_t **lists, const char *path, struct cpir_error *error)
{
    CPIR_BUFFER content = {0};
    if (!cpir_read_small_file(path, CPIR_LARGEST_READ_WITH, &content, error))
        return false;
    struct parser parser = {.lists = *lists = *lists != NULL ? *lists : json_object()};
    CPIR_FREED char *text = cpir_text_file_decode(cpir_bytes_of(content), error);
    bool ok = text != NULL;
    size_t number = 0;
    for (char *rest = text, *line; ok && (line = strsep(&rest, "\n")) != NULL;)
        ok = take_line(&parser, line, ++number, error);
    if (ok && parser.list == NULL)
        cpir_log_warning("%s holds no list", path);
    return (ok && check_not_empty(&parser, error)) || CPIR_FAIL_IN(error, "%s", path);
}

struct expansion {
    const struct cpir_catalog *catalog;
    void (*add)(void *context, uint32_t node, uint32_t member); /* NULL to check a list */
    void *context;
    uint32_t node;
    size_t count;
};

static void add_file(struct expansion *expansion, uint32_t member)
{
    if (member == CPIR_NO_NODE || !S_ISREG(expansion->catalog->nodes[member].mode))
        return;
    expansion->count += member != expansion->node;
    if (expansion->add != NULL)
        expansion->add(expansion->context, expansion->node, member);
}

static bool add_path(struct expansion *expansion, const char *path, struct cpir_error *error)
{
    const struct cpir_catalog *catalog = expansion->catalog;
    uint32_t node = CPIR_NO_NODE;
    if (!cpir_catalog_resolve(catalog, path, true, &node, error))
        return false;
    add_file(expansion, node);
    if (!S_ISDIR(catalog->nodes[node].mode))
        return true;
    CPIR_WALK walk = cpir_walk_start(catalog, node, path);
    while (expansion->count < CPIR_MOST_LISTED && cpir_walk_next(&walk)) {
        node = walk.node;
        if (!S_ISLNK(catalog->nodes[node].mode) ||
            cpir_catalog_resolve(catalog, walk.path.text, true, &node, error))
            add_file(expansion, node);
    }
    return true;
}

static bool expand(struct expansion expansion, const char *path, const json_t *list,
                   struct cpir_error *error)
{
    if (!cpir_catalog_resolve(expansion.catalog, path, true, &expansion.node, error))
        return false;
    if (!S_ISREG(expansion.catalog->nodes[expansion.node].mode))
        return CPIR_FAIL(error, "%s/: a list begins with a file, not a directory", path);
    add_file(&expansion, expansion.node);
    for (size_t i = 0; i < json_array_size(list) && expansion.count < CPIR_MOST_LISTED; i++) {
        const char *member = json_string_value(json_array_get(list, i));
        if (member != NULL && !add_path(&expansion, member, error) && expansion.add == NULL)
            return false;
    }
    return expansion.count < CPIR_MOST_LISTED ||
           CPIR_FAIL(error, "%s: a list has at most %d files", path, CPIR_MOST_LISTED);
}

bool cpir_read_with_save(struct cpir_catalog *catalog, json_t *lists, bool forgets,
                         struct cpir_error *error)
{
    json_auto_t *saved = NULL;
    if (!cpir_owner_setting(catalog, MEMBER, &saved, error))
        return false;
    json_auto_t *all = json_object();
    if (!forgets)
        json_object_update(all, saved);
    for (void *at = json_object_iter(lists); at != NULL; at = json_object_iter_next(lists, at)) {
        const char *path = json_object_iter_key(at);
        json_t *list = json_object_iter_value(at);
        if (!expand((struct expansion){.catalog = catalog}, path, list, error)) {
            cpir_error_add_line(error, "Give paths as the drive has them, from its root.");
            return CPIR_FAIL_IN(error, "--read-with");
        }
        json_object_set(all, path, list);
    }
    return cpir_set_owner_setting(catalog, MEMBER, json_object_size(all) > 0 ? all : NULL, error);
}

void cpir_each_read_with(const struct cpir_catalog *catalog,
                         void (*add)(void *context, uint32_t node, uint32_t member), void *context)
{
    struct cpir_error ignored;
    json_auto_t *saved = NULL;
    if (!cpir_owner_setting(catalog, MEMBER, &saved, &ignored))
        return;
    for (void *at = json_object_iter(saved); at != NULL; at = json_object_iter_next(saved, at))
        expand((struct expansion){.catalog = catalog, .add = add, .context = context},
               json_object_iter_key(at), json_object_iter_value(at), &ignored);
}
