/* For targets whose input names files. */
#pragma once

#include "drive/catalog/catalog.h"

/* Nodes 1 to 4 are the files a, b and c and the directory d, whose entry e is a further name of a.
 * Their inodes are 'A' to 'D'. */
static inline struct cpir_catalog fuzz_small_tree(void)
{
    struct cpir_catalog catalog = {0};
    cpir_catalog_add_node(&catalog, &(struct cpir_node){.inode = CPIR_ROOT_INODE, .mode = S_IFDIR});
    for (uint32_t i = 0; i < 4; i++) {
        struct cpir_node node = {.inode = 'A' + i, .mode = i < 3 ? S_IFREG : S_IFDIR};
        cpir_catalog_add_entry(&catalog, CPIR_ROOT, &"abcd"[i], 1,
                               cpir_catalog_add_node(&catalog, &node));
    }
    cpir_catalog_add_entry(&catalog, 4, "e", 1, 1);
    return catalog;
}
