/* Where the files of a catalog lie, and what they hold. */
#include "drive/catalog/catalog.h"

#include <stdlib.h>

uint64_t cpir_pages_of_file(const struct cpir_manifest *manifest, uint64_t stored_size)
{
    return cpir_features_of(manifest).page_per_file
               ? 1
               : cpir_divide_up(stored_size, cpir_page_size(manifest));
}

struct cpir_256 cpir_content_id(const struct cpir_256 page_hashes[], uint64_t count,
                                const struct cpir_256 *tail_hash)
{
    if (count == 0)
        return *tail_hash;
    struct cpir_bytes body = {(const uint8_t *)page_hashes, count * sizeof *page_hashes};
    const struct cpir_256 both[] = {cpir_hash(body), *tail_hash};
    return cpir_hash((struct cpir_bytes){(const uint8_t *)both, sizeof both});
}

struct cpir_256 cpir_content_id_of(const struct cpir_catalog *catalog,
                                   const struct cpir_manifest *manifest,
                                   const struct cpir_node *file)
{
    uint64_t pages = cpir_pages_of_file(manifest, file->size);
    if (cpir_features_of(manifest).digests)
        return file->file.digest;
    if (pages <= 1)
        return file->file.tail_hash;
    return cpir_content_id(catalog->page_hashes + file->file.first_page, pages - 1,
                           &file->file.tail_hash);
}

static uint64_t place_of(const struct cpir_node *nodes, const void *id)
{
    const struct cpir_node *node = &nodes[*(const uint32_t *)id];
    return (uint64_t)node->file.first_page << 32 | node->file.offset;
}

static int by_place(const void *a, const void *b, void *nodes)
{
    return cpir_compare(place_of(nodes, a), place_of(nodes, b));
}

uint32_t *cpir_files_by_place(const struct cpir_catalog *catalog,
                              const struct cpir_manifest *manifest)
{
    uint32_t *ids = cpir_alloc(catalog->node_count + 1, sizeof *ids);
    size_t count = 0;
    for (uint32_t id = 0; id < catalog->node_count; id++)
        if (cpir_has_pages(manifest, &catalog->nodes[id]))
            ids[count++] = id;
    qsort_r(ids, count, sizeof *ids, by_place, catalog->nodes);
    ids[count] = CPIR_NO_NODE;
    return ids;
}

static int by_inode_number(const void *a, const void *b, void *context)
{
    const struct cpir_node *nodes = context;
    return cpir_compare(nodes[*(const uint32_t *)a].inode, nodes[*(const uint32_t *)b].inode);
}

uint32_t *cpir_nodes_by_inode(const struct cpir_catalog *catalog)
{
    uint32_t *ids = cpir_alloc(catalog->node_count, sizeof *ids);
    for (uint32_t id = 0; id < catalog->node_count; id++)
        ids[id] = id;
    qsort_r(ids, catalog->node_count, sizeof *ids, by_inode_number, catalog->nodes);
    return ids;
}

uint32_t cpir_find_inode(const struct cpir_catalog *catalog, const uint32_t by_inode[],
                         uint64_t inode)
{
    for (size_t low = 0, high = catalog->node_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        uint64_t found = catalog->nodes[by_inode[middle]].inode;
        if (found == inode)
            return by_inode[middle];
        if (found < inode)
            low = middle + 1;
        else
            high = middle;
    }
    return CPIR_NO_NODE;
}
