#include "owner/source/empty_source.h"

#include <fnmatch.h>

#include "drive/catalog/walk.h"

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
    CPIR_WALK walk = cpir_walk_start(catalog, id, "");
    while (S_ISDIR(catalog->nodes[walk.node].mode) || walk.skips) {
        if (!cpir_walk_next(&walk))
            return false;
        walk.skips = is_housekeeping(cpir_walk_name(&walk));
    }
    return true;
}

static bool check_mount_points(const struct cpir_source *source, const struct cpir_catalog *old,
                               struct cpir_error *error)
{
    const struct cpir_catalog *next = &source->catalog;
    CPIR_FREED uint32_t *now = cpir_alloc(old->node_count, sizeof *now); /* by directory of `old` */
    CPIR_WALK walk = cpir_walk_start(old, CPIR_ROOT, source->path);
    while (cpir_walk_next(&walk)) {
        const struct cpir_node *node = &old->nodes[walk.node];
        if (!S_ISDIR(node->mode))
            continue;
        now[walk.node] = cpir_catalog_lookup(next, now[walk.parent], cpir_walk_name(&walk));
        walk.skips = now[walk.node] == CPIR_NO_NODE;
        if (!walk.skips && node->source_id == CPIR_MOUNT_POINT &&
            !has_files(next, now[walk.node]) && has_files(old, walk.node)) {
            cpir_error_set(error,
                           "%s has no files, and had some while a filesystem was mounted there",
                           cpir_short_path(walk.path.text).text);
            cpir_error_add_line(error, "Mount that again. To remove its files, add --allow-empty.");
            return false;
        }
    }
    return true;
}

bool cpir_check_not_empty(const struct cpir_source *source, const struct cpir_catalog *old,
                          bool has_losses, struct cpir_error *error)
{
    const struct cpir_catalog *next = &source->catalog;
    bool had_files = old->node_count > 0 ? has_files(old, CPIR_ROOT) : has_losses;
    if ((had_files && !has_files(next, CPIR_ROOT)) ||
        (old->node_count > 1 && next->node_count == 1)) {
        cpir_error_set(error, "%s has nothing to publish, and the drive is not empty",
                       source->path != NULL ? source->path : "the archive");
        cpir_error_add_line(error, "To empty the drive, add --allow-empty.");
        return false;
    }
    return old->node_count == 0 || source->path == NULL || source->one_file_system ||
           check_mount_points(source, old, error);
}
