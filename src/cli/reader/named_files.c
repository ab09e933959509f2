#include "cli/reader/named_files.h"

#include <stdlib.h>

#include "drive/catalog/walk.h"

static void add(struct cpir_named_files *files, const struct cpir_catalog *catalog, uint32_t node,
                const char *path)
{
    if (!S_ISREG(catalog->nodes[node].mode))
        return;
    files->of = cpir_grow(files->of, &files->capacity, files->count + 1, sizeof *files->of);
    files->of[files->count++] = (struct cpir_named_file){node, cpir_copy_string(path)};
}

bool cpir_name_files(struct cpir_named_files *files, const struct cpir_catalog *catalog,
                     const char *path, struct cpir_error *error)
{
    uint32_t node = CPIR_NO_NODE;
    if (!cpir_catalog_resolve(catalog, path, true, &node, error))
        return false;
    add(files, catalog, node, path);
    CPIR_WALK walk = cpir_walk_start(catalog, node, path);
    while (S_ISDIR(catalog->nodes[node].mode) && cpir_walk_next(&walk))
        add(files, catalog, walk.node, walk.path.text);
    return true;
}

void cpir_named_files_free(struct cpir_named_files *files)
{
    for (size_t i = 0; i < files->count; i++)
        free(files->of[i].path);
    free(files->of);
}

static int by_node(const void *a, const void *b)
{
    return cpir_compare(*(const uint32_t *)a, *(const uint32_t *)b);
}

struct cpir_list cpir_list_of_named(const struct cpir_named_files *files)
{
    struct cpir_list list = {cpir_alloc(files->count, sizeof *list.nodes), 0};
    for (size_t i = 0; i < files->count; i++)
        list.nodes[i] = files->of[i].node;
    qsort(list.nodes, files->count, sizeof *list.nodes, by_node);
    for (size_t i = 0; i < files->count; i++)
        if (i == 0 || list.nodes[i] != list.nodes[list.count - 1])
            list.nodes[list.count++] = list.nodes[i];
    return list;
}
