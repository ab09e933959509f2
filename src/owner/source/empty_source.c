#include "owner/source/empty_source.h"

#include <fnmatch.h>

#include "owner/tree.h"

static bool is_housekeeping(const char *name)
{
    static const char *const patterns[] = {
        "lost+found",   ".Trash",
        ".Trash-*",     ".Trashes",
        "$RECYCLE.BIN", ".DS_Store",
        ".fseventsd",   ".Spotlight-V100",
        "aquota.user",  "aquota.group",
        ".snapshots",   ".snapshot",
        ".zfs",         "System Volume Information",
    };
    for (size_t i = 0; i < CPIR_COUNT(patterns); i++)
        if (fnmatch(patterns[i], name, 0) == 0)
            return true;
    return false;
}

static bool has_files(const struct cpir_catalog *catalog, uint32_t id)
{
    const struct cpir_node *node = &catalog->nodes[id];
    if (!S_ISDIR(node->mode))
        return true;
    for (size_t i = 0; i < node->directory.entry_count; i++) {
        const struct cpir_entry *entry = cpir_entry_at(catalog, node, i);
        if (!is_housekeeping(cpir_entry_name(catalog, entry)) && has_files(catalog, entry->node))
            return true;
    }
    return false;
}

static bool check_mount_points(const struct cpir_catalog *old, uint32_t before,
                               const struct cpir_catalog *next, uint32_t after, const char *path,
                               struct cpir_error *error)
{
    const struct cpir_node *node = &old->nodes[before];
    if (node->source_id == CPIR_MOUNT_POINT && !has_files(next, after) && has_files(old, before)) {
        cpir_error_set(error, "%s has no files, and had some while a filesystem was mounted there",
                       path);
        cpir_error_add_line(error, "Mount that again. To remove its files, add --allow-empty.");
        return false;
    }
    for (size_t i = 0; i < node->directory.entry_count; i++) {
        const struct cpir_entry *entry = cpir_entry_at(old, node, i);
        if (!S_ISDIR(old->nodes[entry->node].mode))
            continue;
        const char *name = cpir_entry_name(old, entry);
        uint32_t same = cpir_catalog_lookup(next, after, name);
        CPIR_FREED char *child = cpir_join_path(path, name);
        if (same != CPIR_NO_NODE && !check_mount_points(old, entry->node, next, same, child, error))
            return false;
    }
    return true;
}

bool cpir_check_not_blank(const struct cpir_source *source, const struct cpir_owned_drive *owned,
                          struct cpir_error *error)
{
    const struct cpir_catalog *old = &owned->catalog, *next = &source->catalog;
    bool had_files = old->node_count > 0 ? has_files(old, CPIR_ROOT) : owned->has_losses;
    if ((had_files && !has_files(next, CPIR_ROOT)) ||
        (old->node_count > 1 && next->node_count == 1)) {
        cpir_error_set(error, "%s has nothing to publish, and the drive is not empty",
                       source->path != NULL ? source->path : "the archive");
        cpir_error_add_line(error, "To empty the drive, add --allow-empty.");
        return false;
    }
    return old->node_count == 0 || source->path == NULL || source->one_file_system ||
           check_mount_points(old, CPIR_ROOT, next, CPIR_ROOT, source->path, error);
}
