/* Names and attributes, all from the catalog. A node that has left the drive behaves like one that
 * was deleted from a disk while it was open. */
#include <errno.h>
#include <limits.h>

#include "filesystem.h"

#define STATFS_BLOCK 4096

void tree_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    struct nodes *nodes = &filesystem->nodes;
    NODES_VIEW(nodes);
    const struct node *directory = nodes_get(nodes, parent);
    if (nodes_just_left(nodes, directory)) {
        fuse_reply_err(request, ESTALE);
        return;
    }
    uint32_t index = directory->index;
    if (index != CPIR_NO_NODE)
        index = cpir_catalog_lookup(&nodes->generation->catalog, index, name);
    /* A name that is missing is asked for each time, so that a new file shows at once. */
    if (index == CPIR_NO_NODE) {
        fuse_reply_err(request, strlen(name) > NAME_MAX ? ENAMETOOLONG : ENOENT);
        return;
    }
    struct fuse_entry_param entry = filesystem_entry(filesystem, index);
    if (fuse_reply_entry(request, &entry) != 0)
        nodes_forget(nodes, nodes_get(nodes, entry.ino), 1);
}

void tree_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    NODES_VIEW(&filesystem->nodes);
    nodes_forget(&filesystem->nodes, nodes_get(&filesystem->nodes, id), lookups);
    fuse_reply_none(request);
}

void tree_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    (void)file;
    struct filesystem *filesystem = fuse_req_userdata(request);
    NODES_VIEW(&filesystem->nodes);
    struct stat attributes = filesystem_attributes(filesystem, nodes_get(&filesystem->nodes, id));
    fuse_reply_attr(request, &attributes, TRUST_SECONDS);
}

void tree_readlink(fuse_req_t request, fuse_ino_t id)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    struct nodes *nodes = &filesystem->nodes;
    NODES_VIEW(nodes);
    const struct node *node = nodes_get(nodes, id);
    fuse_reply_readlink(
        request, node->index == CPIR_NO_NODE
                     ? node->remains->target
                     : cpir_link_target(&nodes->generation->catalog, nodes_describe(nodes, node)));
}

void tree_statfs(fuse_req_t request, fuse_ino_t id)
{
    (void)id;
    struct filesystem *filesystem = fuse_req_userdata(request);
    CPIR_HELD *generation = cpir_client_generation(filesystem->client);
    const struct cpir_manifest *manifest = &generation->manifest;
    uint64_t blocks = cpir_divide_up(manifest->page_count * cpir_page_size(manifest), STATFS_BLOCK);
    struct statvfs statistics = {.f_bsize = STATFS_BLOCK,
                                 .f_frsize = STATFS_BLOCK,
                                 .f_blocks = cpir_max(blocks, 1), /* df hides what has none */
                                 .f_files = generation->catalog.node_count,
                                 .f_namemax = NAME_MAX};
    fuse_reply_statfs(request, &statistics);
}
