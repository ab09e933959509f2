#include "drive/catalog/walk.h"

#include <stdlib.h>

struct cpir_walk_level {
    uint32_t directory;
    uint32_t done; /* of its entries */
    size_t path_length;
};

struct cpir_tree_walk cpir_walk_start(const struct cpir_catalog *catalog, uint32_t node,
                                      const char *path)
{
    return (struct cpir_tree_walk){
        .catalog = catalog, .node = node, .parent = CPIR_NO_NODE, .path = cpir_path_new(path)};
}

void cpir_walk_end(struct cpir_tree_walk *walk)
{
    cpir_path_free(&walk->path);
    free(walk->levels);
}

bool cpir_walk_next(struct cpir_tree_walk *walk)
{
    const struct cpir_catalog *catalog = walk->catalog;
    if (!walk->skips && S_ISDIR(catalog->nodes[walk->node].mode)) {
        walk->levels =
            cpir_grow(walk->levels, &walk->capacity, walk->depth + 1, sizeof *walk->levels);
        walk->levels[walk->depth++] = (struct cpir_walk_level){walk->node, 0, walk->path.length};
    }
    while (walk->depth > 0) {
        struct cpir_walk_level *level = &walk->levels[walk->depth - 1];
        const struct cpir_node *directory = &catalog->nodes[level->directory];
        if (level->done == directory->directory.entry_count) {
            walk->depth--;
            continue;
        }
        walk->entry = directory->directory.first_entry + level->done++;
        if (catalog->entries[walk->entry].node == CPIR_NO_NODE)
            continue;
        walk->node = catalog->entries[walk->entry].node;
        walk->parent = level->directory;
        walk->skips = false;
        cpir_path_step(&walk->path, level->path_length, cpir_walk_name(walk));
        return true;
    }
    walk->skips = true;
    return false;
}
