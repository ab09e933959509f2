/* Names and attributes, all from the catalog. For a node that has left the drive the reply is
 * ESTALE, on which the kernel looks the path up again. */
#include <errno.h>
#include <limits.h>

#include "base/thread.h"
#include "filesystem.h"

#define TRUST_SECONDS 1.0 /* for which the kernel may go by an older generation's names */
#define STATFS_BLOCK 4096

static struct fuse_entry_param entry_for(struct filesystem *filesystem,
                                         const struct cpir_generation *generation, uint32_t node)
{
    struct fuse_entry_param entry = {.attr_timeout = TRUST_SECONDS, .entry_timeout = TRUST_SECONDS};
    if (node != CPIR_NO_NODE) {
        entry.ino = nodes_remember(&filesystem->nodes, generation, node);
        entry.attr = filesystem_attributes(filesystem, generation, node);
    }
    return entry;
}

void tree_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    CPIR_HELD *generation = cpir_client_generation(filesystem->client);
    uint32_t directory = nodes_resolve(&filesystem->nodes, parent, generation);
    if (directory == CPIR_NO_NODE || strlen(name) > NAME_MAX) {
        fuse_reply_err(request, directory == CPIR_NO_NODE ? ESTALE : ENAMETOOLONG);
        return;
    }
    uint32_t node = cpir_catalog_lookup(&generation->catalog, directory, name);
    struct fuse_entry_param entry = entry_for(filesystem, generation, node);
    /* A name that is missing is asked for each time, so that a new file shows at once. */
    if (entry.ino == 0)
        fuse_reply_err(request, node == CPIR_NO_NODE ? ENOENT : ENOMEM);
    else if (fuse_reply_entry(request, &entry) != 0)
        nodes_forget(&filesystem->nodes, entry.ino, 1);
}

void tree_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    nodes_forget(&filesystem->nodes, id, lookups);
    fuse_reply_none(request);
}

void tree_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    (void)file;
    struct filesystem *filesystem = fuse_req_userdata(request);
    CPIR_HELD *generation = cpir_client_generation(filesystem->client);
    uint32_t node = nodes_resolve(&filesystem->nodes, id, generation);
    struct stat attributes;
    if (node != CPIR_NO_NODE)
        attributes = filesystem_attributes(filesystem, generation, node);
    if (node != CPIR_NO_NODE || nodes_kept_attributes(&filesystem->nodes, id, &attributes))
        fuse_reply_attr(request, &attributes, TRUST_SECONDS);
    else
        fuse_reply_err(request, ESTALE);
}

void tree_readlink(fuse_req_t request, fuse_ino_t id)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    CPIR_HELD *generation = cpir_client_generation(filesystem->client);
    const struct cpir_catalog *catalog = &generation->catalog;
    uint32_t node = nodes_resolve(&filesystem->nodes, id, generation);
    if (node == CPIR_NO_NODE)
        fuse_reply_err(request, ESTALE);
    else
        fuse_reply_readlink(request, cpir_link_target(catalog, &catalog->nodes[node]));
}

void tree_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    CPIR_HELD *generation = cpir_client_generation(filesystem->client);
    uint32_t node = nodes_resolve(&filesystem->nodes, id, generation);
    if (node == CPIR_NO_NODE) {
        fuse_reply_err(request, ESTALE);
        return;
    }
    struct stat attributes = filesystem_attributes(filesystem, generation, node);
    handle_give(request, id, file,
                (struct handle){.generation = cpir_generation_hold(generation), .node = node},
                &attributes);
}

/* Positions 0 and 1 are "." and "..". */
static uint32_t listed_at(const struct handle *handle, size_t position, const char **name)
{
    const struct cpir_catalog *catalog = &handle->generation->catalog;
    const struct cpir_node *directory = &catalog->nodes[handle->node];
    if (position < 2) {
        *name = position == 0 ? "." : "..";
        return position == 0 ? handle->node : directory->directory.parent;
    }
    if (position - 2 >= directory->directory.entry_count)
        return CPIR_NO_NODE;
    const struct cpir_entry *entry = cpir_entry_at(catalog, directory, position - 2);
    *name = cpir_entry_name(catalog, entry);
    return entry->node;
}

/* A copy of the handle that holds its generation. After rewinddir that is the newest. */
static struct handle listing_of(fuse_req_t request, fuse_ino_t id, off_t offset,
                                const struct fuse_file_info *file, struct cpir_generation *newest)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    struct handle *handle = handle_of(request, file);
    uint32_t node = offset == 0 ? nodes_resolve(&filesystem->nodes, id, newest) : CPIR_NO_NODE;
    CPIR_LOCK(&filesystem->mutex);
    if (node != CPIR_NO_NODE) {
        cpir_generation_release(handle->generation);
        handle->generation = cpir_generation_hold(newest);
        handle->node = node;
    }
    return (struct handle){.generation = cpir_generation_hold(handle->generation),
                           .node = handle->node};
}

static void list(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                 const struct fuse_file_info *file, bool plus)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    CPIR_HELD *newest = cpir_client_generation(filesystem->client);
    struct handle listing = listing_of(request, id, offset, file, newest);
    CPIR_HELD *listed = listing.generation;
    CPIR_FREED char *out = cpir_alloc(size, 1);
    size_t used = 0;
    const char *name = NULL;
    for (uint32_t node; (node = listed_at(&listing, (size_t)offset, &name)) != CPIR_NO_NODE;) {
        struct fuse_entry_param entry = {.attr = filesystem_attributes(filesystem, listed, node)};
        size_t length = plus ? fuse_add_direntry_plus(request, NULL, 0, name, NULL, 0)
                             : fuse_add_direntry(request, NULL, 0, name, NULL, 0);
        if (length > size - used)
            break;
        if (plus && offset >= 2 && listed == newest)
            entry = entry_for(filesystem, newest, node);
        offset++;
        used += plus ? fuse_add_direntry_plus(request, out + used, length, name, &entry, offset)
                     : fuse_add_direntry(request, out + used, length, name, &entry.attr, offset);
    }
    fuse_reply_buf(request, out, used);
}

void tree_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                  struct fuse_file_info *file)
{
    list(request, id, size, offset, file, false);
}

void tree_readdirplus(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                      struct fuse_file_info *file)
{
    list(request, id, size, offset, file, true);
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
