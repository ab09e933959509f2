#include "owner/tree.h"

#include <stdlib.h>

#include "drive/catalog/walk.h"

char *cpir_join_path(const char *directory, const char *name)
{
    size_t length = strlen(directory);
    return cpir_format("%s%s%s", directory, length == 0 || directory[length - 1] == '/' ? "" : "/",
                       name);
}

uint64_t cpir_inode_of_path(const char *path)
{
    CPIR_FREED char *text = cpir_copy_string(path);
    uint64_t inode = CPIR_ROOT_INODE;
    for (char *rest = text, *name; (name = strsep(&rest, "/")) != NULL;)
        inode = *name != '\0' ? cpir_inode_number(inode, name) : inode;
    return inode;
}

static void *copy_of(const void *items, size_t count, size_t size)
{
    return cpir_copy_bytes((struct cpir_bytes){items, count * size}).data;
}

struct cpir_catalog cpir_tree_copy(const struct cpir_catalog *old)
{
    struct cpir_catalog copy = {
        .nodes = copy_of(old->nodes, old->node_count, sizeof *old->nodes),
        .entries = copy_of(old->entries, old->entry_count, sizeof *old->entries),
        .strings = copy_of(old->strings, old->strings_size, 1),
        .xattrs = copy_of(old->xattrs, old->xattrs_size, 1),
        .xattrs_size = old->xattrs_size,
        .node_count = old->node_count,
        .entry_count = old->entry_count,
        .strings_size = old->strings_size,
    };
    cpir_catalog_inherit(&copy, old);
    return copy;
}

bool cpir_list_segment(struct cpir_manifest *manifest, const struct cpir_segment *segment,
                       struct cpir_error *error)
{
    if (!cpir_manifest_add(manifest, &segment->salt, segment->page_count, segment->share_hashes,
                           error))
        return false;
    manifest->segments[manifest->segment_count - 1].size_class = segment->size_class;
    return true;
}

bool cpir_copy_segment(struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                       const struct cpir_manifest *from_manifest,
                       const struct cpir_catalog *from_catalog, size_t index,
                       struct cpir_error *error)
{
    const struct cpir_segment *segment = &from_manifest->segments[index];
    if (!cpir_list_segment(manifest, segment, error))
        return false;
    cpir_catalog_add_segment(catalog, &from_catalog->segment_keys[index],
                             from_catalog->page_hashes + segment->first_page, segment->page_count,
                             from_catalog->segment_bytes[index]);
    return true;
}

void cpir_count_files(const struct cpir_catalog *catalog, uint64_t *files, uint64_t *bytes)
{
    *files = *bytes = 0;
    for (size_t id = 0; id < catalog->node_count; id++) {
        *files += S_ISREG(catalog->nodes[id].mode);
        *bytes += S_ISREG(catalog->nodes[id].mode) ? catalog->nodes[id].size : 0;
    }
}

struct pruning {
    struct cpir_catalog *catalog;
    struct cpir_node *nodes; /* as they were */
    struct cpir_entry *entries;
    uint32_t *new_ids; /* 0 until the node is met */
    uint32_t *old_ids;
};

static uint32_t keep_node(struct pruning *pruning, uint32_t id, uint64_t inode)
{
    struct cpir_node node = pruning->nodes[id];
    node.inode = inode;
    if (S_ISDIR(node.mode))
        node.directory.entry_count = 0;
    pruning->old_ids[pruning->catalog->node_count] = id;
    return cpir_catalog_add_node(pruning->catalog, &node);
}

static void keep_entries(struct pruning *pruning, uint32_t new_id)
{
    struct cpir_catalog *catalog = pruning->catalog;
    const struct cpir_node *directory = &pruning->nodes[pruning->old_ids[new_id]];
    size_t first = directory->directory.first_entry, end = first + directory->directory.entry_count;
    for (size_t i = first; i < end; i++) {
        const struct cpir_entry *entry = &pruning->entries[i];
        if (entry->node == CPIR_NO_NODE)
            continue;
        CPIR_FREED char *name = cpir_copy_string(cpir_entry_name(catalog, entry));
        uint32_t *child = &pruning->new_ids[entry->node];
        if (*child == 0)
            *child = keep_node(pruning, entry->node,
                               cpir_inode_number(catalog->nodes[new_id].inode, name));
        cpir_catalog_add_entry(catalog, new_id, name, strlen(name), *child);
    }
}

void cpir_tree_prune(struct cpir_catalog *catalog)
{
    struct pruning pruning = {catalog, catalog->nodes, catalog->entries,
                              cpir_alloc(catalog->node_count, sizeof(uint32_t)),
                              cpir_alloc(catalog->node_count, sizeof(uint32_t))};
    catalog->nodes = NULL;
    catalog->entries = NULL;
    catalog->node_count = catalog->node_capacity = 0;
    catalog->entry_count = catalog->entry_capacity = 0;
    keep_node(&pruning, CPIR_ROOT, CPIR_ROOT_INODE);
    CPIR_WALK walk = cpir_walk_start(catalog, CPIR_ROOT, "");
    do {
        if (S_ISDIR(catalog->nodes[walk.node].mode))
            keep_entries(&pruning, walk.node);
    } while (cpir_walk_next(&walk));
    free(pruning.nodes);
    free(pruning.entries);
    free(pruning.new_ids);
    free(pruning.old_ids);
}
