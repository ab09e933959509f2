#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "library/handle.h"

struct cpirfs_directory {
    cpirfs_drive *drive;
    struct cpir_generation *generation;
    const struct cpir_node *node;
    _Atomic uint64_t next;
};

struct cpir_generation *cpir_library_find(cpirfs_drive *drive, const char *path, bool follow,
                                          uint32_t *node)
{
    if (drive == NULL || path == NULL) {
        cpir_library_fail(EINVAL, "no drive or no path is given");
        return NULL;
    }
    struct cpir_generation *generation = cpir_client_generation(drive->client);
    if (cpir_catalog_resolve(&generation->catalog, path, follow, node, cpir_library_error()))
        return generation;
    int number = errno;
    cpir_generation_release(generation);
    errno = number;
    return NULL;
}

void cpir_library_describe(const struct cpir_node *node, struct cpirfs_info *info)
{
    if (info != NULL)
        *info = (struct cpirfs_info){.inode = node->inode,
                                     .size = node->size,
                                     .mtime = node->mtime.tv_sec,
                                     .mtime_nsec = (uint32_t)node->mtime.tv_nsec,
                                     .mode = node->mode};
}

int cpirfs_stat(cpirfs_drive *drive, const char *path, struct cpirfs_info *info)
{
    uint32_t node = CPIR_NO_NODE;
    CPIR_HELD *generation = cpir_library_find(drive, path, true, &node);
    if (generation == NULL)
        return -1;
    cpir_library_describe(&generation->catalog.nodes[node], info);
    return 0;
}

int64_t cpirfs_readlink(cpirfs_drive *drive, const char *path, char *target, size_t size)
{
    uint32_t id = CPIR_NO_NODE;
    CPIR_HELD *generation = cpir_library_find(drive, path, false, &id);
    const struct cpir_node *node = generation != NULL ? &generation->catalog.nodes[id] : NULL;
    if (node == NULL || !(S_ISLNK(node->mode) || cpir_library_fail(EINVAL, path)))
        return -1;
    return snprintf(target, size, "%s", cpir_link_target(&generation->catalog, node));
}

cpirfs_directory *cpirfs_open_directory(cpirfs_drive *drive, const char *path)
{
    uint32_t id = CPIR_NO_NODE;
    CPIR_HELD *generation = cpir_library_find(drive, path, true, &id);
    const struct cpir_node *node = generation != NULL ? &generation->catalog.nodes[id] : NULL;
    if (node == NULL || !(S_ISDIR(node->mode) || cpir_library_fail(ENOTDIR, path)))
        return NULL;
    cpirfs_directory *directory = malloc(sizeof *directory);
    if (directory == NULL) {
        cpir_library_fail(ENOMEM, path);
        return NULL;
    }
    drive->users++;
    *directory = (cpirfs_directory){drive, cpir_generation_hold(generation), node, 0};
    return directory;
}

const char *cpirfs_read_directory(cpirfs_directory *directory, struct cpirfs_info *info)
{
    if (directory == NULL)
        return NULL;
    uint64_t i = directory->next++;
    if (i >= directory->node->directory.entry_count)
        return NULL;
    const struct cpir_catalog *catalog = &directory->generation->catalog;
    const struct cpir_entry *entry = cpir_entry_at(catalog, directory->node, i);
    cpir_library_describe(&catalog->nodes[entry->node], info);
    return cpir_entry_name(catalog, entry);
}

void cpirfs_close_directory(cpirfs_directory *directory)
{
    if (directory == NULL)
        return;
    cpir_generation_release(directory->generation);
    cpirfs_close_drive(directory->drive);
    free(directory);
}
