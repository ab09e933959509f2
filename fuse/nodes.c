#include "nodes.h"

#include <search.h>
#include <stdlib.h>

#include "base/encoding.h"
#include "base/thread.h"

/* The kernel's id of a node is its address. */
struct node {
    uint64_t inode;
    uint64_t version;
    uint64_t lookups;
    uint64_t generation; /* in whose catalog it is `index` */
    uint32_t index;
    uint32_t opens;
    struct stat *kept;
};

static struct node *node_of(fuse_ino_t id)
{
    return (struct node *)(uintptr_t)id; /* NOLINT(performance-no-int-to-ptr) */
}

static uint64_t version_of(const struct cpir_generation *generation, uint32_t index)
{
    const struct cpir_node *node = &generation->catalog.nodes[index];
    struct cpir_256 hash = {{0}};
    if (S_ISREG(node->mode))
        hash = cpir_content_id_of(&generation->catalog, &generation->manifest, node);
    if (S_ISLNK(node->mode))
        hash = cpir_hash((struct cpir_bytes){
            (const uint8_t *)cpir_link_target(&generation->catalog, node), node->size});
    return node->size == 0 ? node->mode & S_IFMT
                           : cpir_get_number(hash.bytes, sizeof(uint64_t)) ^ (node->mode & S_IFMT);
}

static int by_identity(const void *left, const void *right)
{
    const struct node *a = left, *b = right;
    return a->inode != b->inode ? cpir_compare(a->inode, b->inode)
                                : cpir_compare(a->version, b->version);
}

static void free_node(void *node)
{
    free(((struct node *)node)->kept);
    free(node);
}

void nodes_free(struct nodes *nodes)
{
    tdestroy(nodes->tree, free_node);
}

fuse_ino_t nodes_remember(struct nodes *nodes, const struct cpir_generation *generation,
                          uint32_t node)
{
    struct node *fresh = cpir_alloc(1, sizeof *fresh);
    *fresh = (struct node){.inode = generation->catalog.nodes[node].inode,
                           .version = version_of(generation, node),
                           .generation = generation->ref.number,
                           .index = node};
    CPIR_LOCK(&nodes->mutex);
    struct node **known = tsearch(fresh, &nodes->tree, by_identity);
    if (known == NULL || *known != fresh)
        free(fresh);
    if (known == NULL)
        return 0;
    (*known)->lookups++;
    return (uintptr_t)*known;
}

static void free_if_unused(struct nodes *nodes, struct node *node)
{
    if (node->lookups == 0 && node->opens == 0) {
        tdelete(node, &nodes->tree, by_identity);
        free_node(node);
    }
}

void nodes_forget(struct nodes *nodes, fuse_ino_t id, uint64_t lookups)
{
    if (id == FUSE_ROOT_ID)
        return;
    CPIR_LOCK(&nodes->mutex);
    node_of(id)->lookups -= lookups;
    free_if_unused(nodes, node_of(id));
}

uint32_t nodes_resolve(struct nodes *nodes, fuse_ino_t id, const struct cpir_generation *generation)
{
    if (id == FUSE_ROOT_ID)
        return CPIR_ROOT;
    struct node *node = node_of(id);
    CPIR_LOCK(&nodes->mutex);
    if (node->generation != generation->ref.number) {
        uint32_t index = cpir_generation_find(generation, node->inode);
        bool same = index != CPIR_NO_NODE && version_of(generation, index) == node->version;
        node->generation = generation->ref.number;
        node->index = same ? index : CPIR_NO_NODE;
    }
    return node->index;
}

void nodes_keep_attributes(struct nodes *nodes, fuse_ino_t id, const struct stat *attributes)
{
    if (id == FUSE_ROOT_ID)
        return;
    struct node *node = node_of(id);
    CPIR_LOCK(&nodes->mutex);
    if (node->opens++ == 0)
        node->kept = cpir_alloc(1, sizeof *node->kept);
    *node->kept = *attributes;
}

bool nodes_kept_attributes(struct nodes *nodes, fuse_ino_t id, struct stat *attributes)
{
    CPIR_LOCK(&nodes->mutex);
    const struct stat *kept = node_of(id)->kept;
    if (kept != NULL)
        *attributes = *kept;
    return kept != NULL;
}

void nodes_drop_attributes(struct nodes *nodes, fuse_ino_t id)
{
    if (id == FUSE_ROOT_ID)
        return;
    struct node *node = node_of(id);
    CPIR_LOCK(&nodes->mutex);
    if (--node->opens == 0) {
        free(node->kept);
        node->kept = NULL;
    }
    free_if_unused(nodes, node);
}
