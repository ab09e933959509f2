/* Goes through a catalog's tree depth first and in order. Each entry takes the same time and no
 * stack, so no tree is too deep. */
#pragma once

#include "drive/catalog/catalog.h"
#include "drive/catalog/path.h"

/* A directory's entries are looked at only after the step onto it, so they may be added then.
 * Entries that name CPIR_NO_NODE are passed over. */
struct cpir_tree_walk {
    const struct cpir_catalog *catalog;
    uint32_t node;
    uint32_t parent;
    size_t entry;          /* in the catalog's */
    size_t depth;          /* 0 at the start, 1 for its entries */
    struct cpir_path path; /* the start's, then a slash and a name for each level */
    bool skips;            /* set it to pass over what is in this directory */

    struct cpir_walk_level *levels;
    size_t capacity;
};

/* It stands on `node`, whose path is `path`. */
struct cpir_tree_walk cpir_walk_start(const struct cpir_catalog *catalog, uint32_t node,
                                      const char *path);
void cpir_walk_end(struct cpir_tree_walk *walk);
#define CPIR_WALK CPIR_SCOPED(cpir_walk_end) struct cpir_tree_walk

/* Steps onto the next entry. False if there is none. */
bool cpir_walk_next(struct cpir_tree_walk *walk);

static inline const char *cpir_walk_name(const struct cpir_tree_walk *walk)
{
    return cpir_entry_name(walk->catalog, &walk->catalog->entries[walk->entry]);
}
