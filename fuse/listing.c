/* Reading directories. A listing holds no catalog: it goes on after the last name that it gave, in
 * whatever generation is the newest, so a name that stays in the directory comes exactly once.
 *
 * The offset after an entry has the next position in its low half, where "." and ".." are 0 and 1,
 * and a hash of the entry's name in its high half. */
#include <errno.h>
#include <stdlib.h>

#include "base/thread.h"
#include "filesystem.h"

#define DOTS 2

struct directory {
    const struct cpir_catalog *catalog;
    const struct cpir_node *node;
};

static const struct cpir_entry *entry_at(struct directory directory, size_t position)
{
    return cpir_entry_at(directory.catalog, directory.node, position - DOTS);
}

static const char *name_at(struct directory directory, size_t position)
{
    static const char *const dots[DOTS] = {".", ".."};
    return position < DOTS ? dots[position]
                           : cpir_entry_name(directory.catalog, entry_at(directory, position));
}

static size_t end_of(struct directory directory)
{
    return (size_t)directory.node->directory.entry_count + DOTS;
}

static uint64_t hash_of(const char *name)
{
    return cpir_max(identity_mix_text(0, name) >> 33, 1);
}

static size_t position_after(struct directory directory, const char *name)
{
    size_t low = DOTS, high = end_of(directory);
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(name_at(directory, middle), name) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static size_t resume(struct directory directory, const struct handle *handle, uint64_t offset)
{
    uint64_t hash = offset >> 32;
    size_t position = offset & UINT32_MAX, end = end_of(directory);
    if (hash == 0 || position <= DOTS ||
        (position <= end && hash_of(name_at(directory, position - 1)) == hash))
        return position;
    for (size_t at = 0; at < handle->names_size; at += strlen(handle->names + at) + 1)
        if (hash_of(handle->names + at) == hash)
            return position_after(directory, handle->names + at);
    for (size_t other = DOTS; other < end; other++) /* after seekdir */
        if (hash_of(name_at(directory, other)) == hash)
            return other + 1;
    return position;
}

/* The kernel may ask again from any entry of a reply, or from before its first. */
static void keep_names(struct handle *handle, struct directory directory, size_t first, size_t end)
{
    size_t capacity = handle->names_size;
    handle->names_size = 0;
    for (size_t position = cpir_max(first, DOTS + 1) - 1; position < end; position++) {
        const char *name = name_at(directory, position);
        size_t size = strlen(name) + 1;
        handle->names = cpir_grow(handle->names, &capacity, handle->names_size + size, 1);
        memcpy(handle->names + handle->names_size, name, size);
        handle->names_size += size;
    }
}

static struct fuse_entry_param describe(struct filesystem *filesystem, const struct node *listed,
                                        struct directory directory, size_t position, bool plus)
{
    uint32_t index = position >= DOTS ? entry_at(directory, position)->node
                     : position == 0 || listed == &filesystem->nodes.root
                         ? listed->index
                         : directory.node->directory.parent;
    if (plus && position >= DOTS)
        return filesystem_entry(filesystem, index);
    return (struct fuse_entry_param){.attr.st_ino = nodes_number(&filesystem->nodes, index),
                                     .attr.st_mode = directory.catalog->nodes[index].mode};
}

static void list(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                 const struct fuse_file_info *file, bool plus)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    struct handle *handle = handle_of(request, file);
    NODES_VIEW(&filesystem->nodes);
    const struct node *listed = nodes_get(&filesystem->nodes, id);
    if (listed->index == CPIR_NO_NODE) {
        fuse_reply_buf(request, NULL, 0);
        return;
    }
    struct directory directory = {&filesystem->nodes.generation->catalog,
                                  nodes_describe(&filesystem->nodes, listed)};
    CPIR_FREED char *out = cpir_alloc(size, 1);
    size_t used = 0;
    pthread_mutex_lock(&handle->mutex);
    size_t first = resume(directory, handle, (uint64_t)offset), position = first;
    for (; position < end_of(directory); position++) {
        const char *name = name_at(directory, position);
        size_t length = plus ? fuse_add_direntry_plus(request, NULL, 0, name, NULL, 0)
                             : fuse_add_direntry(request, NULL, 0, name, NULL, 0);
        if (length > size - used)
            break;
        struct fuse_entry_param entry = describe(filesystem, listed, directory, position, plus);
        off_t next = (off_t)(hash_of(name) << 32 | (position + 1));
        used += plus ? fuse_add_direntry_plus(request, out + used, length, name, &entry, next)
                     : fuse_add_direntry(request, out + used, length, name, &entry.attr, next);
    }
    if (position > first)
        keep_names(handle, directory, first, position);
    pthread_mutex_unlock(&handle->mutex);
    fuse_reply_buf(request, out, used);
}

void listing_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    struct nodes *nodes = &filesystem->nodes;
    NODES_VIEW(nodes);
    if (nodes_refuse_open(nodes, nodes_get(nodes, id)))
        fuse_reply_err(request, ESTALE);
    else
        handle_give(request, file, NULL);
}

void listing_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                  struct fuse_file_info *file)
{
    list(request, id, size, offset, file, false);
}

void listing_read_plus(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                       struct fuse_file_info *file)
{
    list(request, id, size, offset, file, true);
}
