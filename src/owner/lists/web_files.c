#include "owner/lists/web_files.h"

#include <limits.h>

#include "drive/catalog/walk.h"

#define LINKED_STEPS 4 /* behind symlinks to directories, for each entry of the tree */
#define SPARE_STEPS 4096

struct search {
    const struct cpir_catalog *catalog;
    void (*visit)(void *context, const struct cpir_web_file *file);
    void *context;
    size_t steps_left;
};

static uint32_t node_at(const struct cpir_catalog *catalog, const char *path)
{
    struct cpir_error ignored;
    uint32_t node = CPIR_NO_NODE;
    return cpir_catalog_resolve(catalog, path, true, &node, &ignored) ? node : CPIR_NO_NODE;
}

static bool has_type(const struct cpir_catalog *catalog, uint32_t node, mode_t type)
{
    return node != CPIR_NO_NODE && (catalog->nodes[node].mode & S_IFMT) == type;
}

uint32_t cpir_web_file_at(const struct cpir_catalog *catalog, const char *path)
{
    uint32_t node = node_at(catalog, path);
    if (has_type(catalog, node, S_IFDIR)) {
        CPIR_FREED char *index = cpir_format("%s/index.html", path);
        node = node_at(catalog, index);
    }
    return has_type(catalog, node, S_IFREG) ? node : CPIR_NO_NODE;
}

/* Returns the node that the walk's entry leads to, if any. */
static uint32_t visit_entry(const struct search *search, struct cpir_tree_walk *walk)
{
    const struct cpir_catalog *catalog = search->catalog;
    walk->skips = walk->path.length >= PATH_MAX;
    if (walk->skips)
        return CPIR_NO_NODE;
    struct cpir_web_file file = {
        has_type(catalog, walk->node, S_IFLNK) ? node_at(catalog, walk->path.text) : walk->node,
        cpir_markup_of(cpir_walk_name(walk)), walk->path.text};
    if (file.markup != CPIR_MARKUP_KINDS && has_type(catalog, file.node, S_IFREG))
        search->visit(search->context, &file);
    return file.node;
}

bool cpir_has_web_pages(const struct cpir_catalog *catalog)
{
    CPIR_WALK walk = cpir_walk_start(catalog, CPIR_ROOT, "");
    while (cpir_walk_next(&walk)) {
        walk.skips = walk.path.length >= PATH_MAX;
        if (!walk.skips && cpir_markup_of(cpir_walk_name(&walk)) == CPIR_HTML &&
            has_type(catalog, node_at(catalog, walk.path.text), S_IFREG))
            return true;
    }
    return false;
}

void cpir_each_web_file(const struct cpir_catalog *catalog,
                        void (*visit)(void *context, const struct cpir_web_file *file),
                        void *context)
{
    struct search search = {catalog, visit, context,
                            LINKED_STEPS * catalog->entry_count + SPARE_STEPS};
    CPIR_WALK walk = cpir_walk_start(catalog, CPIR_ROOT, "");
    while (cpir_walk_next(&walk)) {
        uint32_t target = visit_entry(&search, &walk);
        if (!has_type(catalog, target, S_IFDIR) ||
            catalog->nodes[target].directory.parent == walk.parent)
            continue;
        CPIR_WALK behind = cpir_walk_start(catalog, target, walk.path.text);
        for (; search.steps_left > 0 && cpir_walk_next(&behind); search.steps_left--)
            visit_entry(&search, &behind);
    }
}

struct marking {
    const struct cpir_node *nodes;
    uint8_t *markups;
};

static void mark(void *context, const struct cpir_web_file *file)
{
    const struct marking *marking = context;
    if (marking->nodes[file->node].size <= CPIR_LARGEST_MARKUP)
        marking->markups[file->node] |= (uint8_t)(1 << file->markup);
}

uint8_t *cpir_markups_of_nodes(const struct cpir_catalog *catalog)
{
    uint8_t *markups = cpir_alloc(catalog->node_count, 1);
    cpir_each_web_file(catalog, mark, &(struct marking){catalog->nodes, markups});
    return markups;
}
