#include "drive/catalog/walk.h"

#include <fcntl.h>

#include "base/file.h"

static bool walk_directory(const struct cpir_catalog *catalog, const struct cpir_place *place,
                           int directory, const struct cpir_walker *walker,
                           struct cpir_error *error);

static bool walk_entry(const struct cpir_catalog *catalog, const struct cpir_place *place,
                       const struct cpir_walker *walker, struct cpir_error *error)
{
    if (walker->visit != NULL && !walker->visit(walker->context, place, error))
        return false;
    if (!S_ISDIR(catalog->nodes[place->node].mode))
        return true;
    if (place->parent < 0)
        return walk_directory(catalog, place, -1, walker, error);
    CPIR_CLOSED int directory =
        openat(place->parent, place->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (directory < 0)
        return CPIR_FAIL_ERRNO(error, "%s", place->path);
    return walk_directory(catalog, place, directory, walker, error);
}

static bool walk_directory(const struct cpir_catalog *catalog, const struct cpir_place *place,
                           int directory, const struct cpir_walker *walker,
                           struct cpir_error *error)
{
    if (walker->enter != NULL && !walker->enter(walker->context, place, directory, error))
        return false;
    size_t length = strlen(place->path);
    const char *slash = length == 0 || place->path[length - 1] == '/' ? "" : "/";
    for (size_t i = 0; i < catalog->nodes[place->node].directory.entry_count; i++) {
        const struct cpir_entry *entry = cpir_entry_at(catalog, &catalog->nodes[place->node], i);
        CPIR_FREED char *path =
            cpir_format("%s%s%s", place->path, slash, cpir_entry_name(catalog, entry));
        struct cpir_place child = {entry->node, path, path + length + strlen(slash), directory};
        if (!walk_entry(catalog, &child, walker, error))
            return false;
    }
    return walker->leave == NULL || walker->leave(walker->context, place, directory, error);
}

bool cpir_walk(const struct cpir_catalog *catalog, uint32_t root, const char *path, int descriptor,
               const struct cpir_walker *walker, struct cpir_error *error)
{
    struct cpir_place place = {root, path, ".", descriptor};
    return walk_directory(catalog, &place, descriptor, walker, error);
}
