/* Contents are written in the order of the segments, to numbered files in a staging directory.
 * A walk then creates the directories and moves each file to its name. */
#include "owner/restore.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "base/progress.h"
#include "base/units.h"
#include "drive/walk.h"
#include "owner/owned_drive.h"
#include "owner/pieces.h"

#define DIRECTORY_FLAGS (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

struct restorer {
    const struct cpir_owned_drive *owned;
    int staging;
    uint32_t *names_left; /* for each node */
};

static struct cpir_label staged_name(uint32_t node)
{
    struct cpir_label name;
    snprintf(name.text, sizeof name.text, "%u", node);
    return name;
}

/* The owner first, since changing it clears set-id bits; without it those would be ours. */
static bool set_attributes(int directory, const char *name, const struct cpir_node *node)
{
    const struct timespec times[] = {node->mtime, node->mtime};
    bool owned =
        geteuid() == 0 && fchownat(directory, name, node->uid, node->gid, AT_SYMLINK_NOFOLLOW) == 0;
    mode_t mode = node->mode & (owned || S_ISDIR(node->mode) ? ALLPERMS : ACCESSPERMS | S_ISVTX);
    return utimensat(directory, name, times, AT_SYMLINK_NOFOLLOW) == 0 &&
           (S_ISLNK(node->mode) || fchmodat(directory, name, mode, 0) == 0);
}

static bool append(const struct restorer *restorer, uint32_t node, struct cpir_bytes bytes)
{
    int file = openat(restorer->staging, staged_name(node).text,
                      O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
    bool written = file >= 0 && cpir_write_fully(file, bytes);
    return file >= 0 && close(file) == 0 && written;
}

static bool stage_contents(const struct restorer *restorer, uint64_t bytes,
                           struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = restorer->owned;
    CPIR_SCOPED(cpir_pieces_free)
    struct cpir_pieces pieces = cpir_cut_pieces(&owned->catalog, &owned->manifest);
    struct cpir_progress progress = cpir_progress_start("restoring", bytes);
    bool ok = true;
    for (size_t s = 0; ok && s < owned->manifest.segment_count; s++) {
        CPIR_BUFFER pages = {0};
        ok = pieces.starts[s] == pieces.starts[s + 1] ||
             cpir_owned_read_segment(owned, s, &pages, error);
        for (size_t i = pieces.starts[s]; ok && i < pieces.starts[s + 1]; i++) {
            const struct cpir_piece *piece = &pieces.all[i];
            ok = append(restorer, piece->node,
                        (struct cpir_bytes){pages.data + piece->in_segment, piece->size}) ||
                 CPIR_FAIL_ERRNO(error, "cannot write a file");
            cpir_progress_advance(&progress, piece->size);
        }
    }
    cpir_progress_end(&progress);
    return ok;
}

static bool finish_staged(const struct restorer *restorer, uint32_t id)
{
    const struct cpir_catalog *catalog = &restorer->owned->catalog;
    const struct cpir_node *node = &catalog->nodes[id];
    struct cpir_label name = staged_name(id);
    bool exists =
        S_ISLNK(node->mode)
            ? symlinkat(cpir_link_target(catalog, node), restorer->staging, name.text) == 0
            : node->size > 0 || append(restorer, id, (struct cpir_bytes){0});
    return exists && set_attributes(restorer->staging, name.text, node);
}

static bool place_entry(void *context, const struct cpir_place *place, struct cpir_error *error)
{
    struct restorer *restorer = context;
    const struct cpir_node *node = &restorer->owned->catalog.nodes[place->node];
    uint32_t *names_left = &restorer->names_left[place->node];
    struct cpir_label staged = staged_name(place->node);
    bool ok = false;
    if (S_ISDIR(node->mode))
        ok = mkdirat(place->parent, place->name, S_IRWXU) == 0;
    else if (*names_left < node->link_count || finish_staged(restorer, place->node))
        ok = --*names_left > 0
                 ? linkat(restorer->staging, staged.text, place->parent, place->name, 0) == 0
                 : renameat(restorer->staging, staged.text, place->parent, place->name) == 0;
    return ok || CPIR_FAIL_ERRNO(error, "%s", place->path);
}

static bool finish_directory(void *context, const struct cpir_place *place, int directory,
                             struct cpir_error *error)
{
    const struct restorer *restorer = context;
    return place->node == CPIR_ROOT ||
           set_attributes(directory, ".", &restorer->owned->catalog.nodes[place->node]) ||
           CPIR_FAIL_ERRNO(error, "%s", place->path);
}

static bool write_tree(const struct cpir_owned_drive *owned, const char *path, int root,
                       uint64_t bytes, struct cpir_error *error)
{
    const struct cpir_catalog *catalog = &owned->catalog;
    struct cpir_256 id = cpir_256_random();
    CPIR_FREED char *name = cpir_format(".cpirfs-restore-%.16s", cpir_256_hex(&id).text);
    CPIR_CLOSED int staging =
        mkdirat(root, name, S_IRWXU) == 0 ? openat(root, name, DIRECTORY_FLAGS | O_NOFOLLOW) : -1;
    if (staging < 0)
        return CPIR_FAIL_ERRNO(error, "cannot write in %s", path);
    CPIR_FREED uint32_t *names_left = cpir_alloc(catalog->node_count, sizeof *names_left);
    for (size_t i = 0; i < catalog->node_count; i++)
        names_left[i] = catalog->nodes[i].link_count;

    struct restorer restorer = {owned, staging, names_left};
    struct cpir_walker walker = {
        .visit = place_entry, .leave = finish_directory, .context = &restorer};
    bool ok = stage_contents(&restorer, bytes, error) &&
              cpir_walk(catalog, CPIR_ROOT, path, root, &walker, error);
    for (uint32_t i = 0; !ok && i < catalog->node_count; i++)
        unlinkat(staging, staged_name(i).text, 0);
    unlinkat(root, name, AT_REMOVEDIR);
    return ok && ((set_attributes(root, ".", catalog->nodes) && syncfs(root) == 0) ||
                  CPIR_FAIL_ERRNO(error, "%s", path));
}

static bool check_empty(const char *path, struct cpir_error *error)
{
    DIR *directory = opendir(path);
    if (directory == NULL)
        return errno == ENOENT || CPIR_FAIL_ERRNO(error, "%s", path);
    unsigned count = 0;
    while (count <= 2 && readdir(directory) != NULL)
        count++;
    closedir(directory);
    return count <= 2 || CPIR_FAIL(error, "%s is not empty, and restore overwrites nothing", path);
}

/* Each store's head says which share it holds. */
static void place_store(struct cpir_owned_drive *owned, const char *location)
{
    struct cpir_error error;
    struct cpir_store *store = cpir_store_open(location, NULL, &error);
    struct cpir_head head;
    bool ok = store != NULL && cpir_read_head(store, &head, NULL, &error) == CPIR_SOUND &&
              (cpir_head_check(&head, &owned->drive.public_key, head.share, &error) ||
               CPIR_FAIL_IN(&error, "%s", store->label));
    cpir_store_close(store);
    if (!ok) {
        cpir_error_prefix(&error, "leaving out a store");
        cpir_log_error(&error);
    } else if (owned->owner.stores[head.share] == NULL) {
        owned->owner.stores[head.share] = cpir_copy_string(location);
    }
}

static bool open_stores(struct cpir_owned_drive *owned, const struct cpir_restore_request *request,
                        struct cpir_error *error)
{
    CPIR_FREED char *owner_path = cpir_owner_path(request->drive_path);
    struct cpir_drive *drive = &owned->drive;
    char *const *locations = owned->owner.stores;
    if (!cpir_drive_load(request->drive_path, drive, error))
        return false;
    if (request->store_count > 0) {
        for (size_t i = 0; i < request->store_count; i++)
            place_store(owned, request->stores[i]);
    } else if (!cpir_drive_has_backends(drive) && access(owner_path, F_OK) != 0) {
        locations = drive->stores;
    } else if (!cpir_owner_load(request->drive_path, drive, &owned->owner, error)) {
        cpir_error_add_line(error, "Without the owner's file, name any %u stores with --store.",
                            drive->k);
        return false;
    }
    cpir_stores_open(&owned->stores, drive, locations, NULL);
    return true;
}

bool cpir_restore(const struct cpir_restore_request *request, struct cpir_restore_result *result,
                  struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    const char *path = request->directory;
    unsigned created = 0;
    cpir_raise_descriptor_limit();
    if (!check_empty(path, error) || !open_stores(&owned, request, error) ||
        !cpir_stores_check_published(&owned.stores, error) || !cpir_owned_load(&owned, error) ||
        !cpir_make_directories(path, ACCESSPERMS, &created, error))
        return false;
    result->generation = owned.loaded.number;
    for (size_t i = 0; i < owned.catalog.node_count; i++) {
        const struct cpir_node *node = &owned.catalog.nodes[i];
        result->files += S_ISREG(node->mode);
        result->bytes += S_ISREG(node->mode) ? node->size : 0;
    }
    CPIR_CLOSED int root = open(path, DIRECTORY_FLAGS);
    if (root >= 0 ? write_tree(&owned, path, root, result->bytes, error)
                  : CPIR_FAIL_ERRNO(error, "%s", path))
        return true;
    if (created > 0)
        rmdir(path);
    return false;
}
