#include "owner/commands/changes.h"

#include <search.h>
#include <stdlib.h>

#include "drive/catalog/walk.h"
#include "drive/catalog/xattrs.h"
#include "owner/source/source.h"

struct cpir_changed_path {
    uint64_t key; /* the inode number that the path gives; its last bit flipped for a directory */
    char *path;   /* only if it is to be reported */
    enum cpir_change change;
    bool is_directory;
};

struct comparison {
    const struct cpir_catalog *old;
    const struct cpir_catalog *next;
    const struct cpir_manifest *manifest; /* of `old` */
    struct cpir_older places;             /* of `next` */
    bool trusts_stamps;
};

static bool same_content(const struct comparison *comparison, const struct cpir_node *before,
                         const struct cpir_node *after)
{
    if (S_ISLNK(before->mode))
        return strcmp(cpir_link_target(comparison->old, before),
                      cpir_link_target(comparison->next, after)) == 0;
    if (!S_ISREG(before->mode) || comparison->trusts_stamps ||
        cpir_pages_of_file(comparison->manifest, before->size) == 0)
        return true;
    if (before->file.first_page == CPIR_UNPLACED || after->file.first_page == CPIR_UNPLACED)
        return false;
    if (cpir_features_of(comparison->manifest).digests !=
        cpir_features_of(comparison->places.manifest).digests)
        return cpir_same_content(before, after);
    struct cpir_256 a = cpir_content_id_of(comparison->old, comparison->manifest, before);
    struct cpir_256 b =
        cpir_content_id_of(comparison->places.catalog, comparison->places.manifest, after);
    return cpir_256_equal(&a, &b);
}

static bool differ(const struct comparison *comparison, const struct cpir_node *before,
                   const struct cpir_node *after)
{
    return before->mode != after->mode || before->uid != after->uid || before->gid != after->gid ||
           before->inode != after->inode || before->link_count != after->link_count ||
           !cpir_xattrs_equal(cpir_xattrs_of(comparison->old, before),
                              cpir_xattrs_of(comparison->next, after)) ||
           !cpir_same_stamps(before, after) || !same_content(comparison, before, after);
}

static void note(struct cpir_changes *changes, enum cpir_change change, const char *path,
                 uint64_t key, bool is_directory)
{
    changes->any = true;
    changes->counts[change] += !is_directory;
    if (is_directory && change == CPIR_CHANGED)
        return;
    changes->paths = cpir_grow(changes->paths, &changes->path_capacity, changes->path_count + 1,
                               sizeof *changes->paths);
    char *copy = changes->report == NULL ? NULL
                 : is_directory          ? cpir_join_path(path, "")
                                         : cpir_copy_string(path);
    changes->paths[changes->path_count++] =
        (struct cpir_changed_path){key ^ is_directory, copy, change, is_directory};
}

static const struct cpir_node *node_at(const struct cpir_tree_walk *walk)
{
    return &walk->catalog->nodes[walk->node];
}

static void note_entry(struct cpir_changes *changes, enum cpir_change change,
                       const struct cpir_tree_walk *walk)
{
    uint64_t key =
        cpir_inode_number(walk->catalog->nodes[walk->parent].inode, cpir_walk_name(walk));
    note(changes, change, walk->path.text, key, S_ISDIR(node_at(walk)->mode));
}

/* Which of two walks in step is behind: the deeper is in a directory that the other lacks or has
 * left. A file and a directory of one name are two paths. */
static int order_of(const struct cpir_tree_walk *old, const struct cpir_tree_walk *next)
{
    int order = old->depth != next->depth ? cpir_compare(next->depth, old->depth)
                                          : strcmp(cpir_walk_name(old), cpir_walk_name(next));
    return order == 0 && S_ISDIR(node_at(old)->mode) != S_ISDIR(node_at(next)->mode) ? -1 : order;
}

void cpir_find_changes(struct cpir_older old, struct cpir_older places,
                       const struct cpir_catalog *next, struct cpir_changes *changes)
{
    struct comparison comparison = {old.catalog, next, old.manifest, places,
                                    changes->trusts_stamps};
    CPIR_WALK before = cpir_walk_start(old.catalog, CPIR_ROOT, "");
    CPIR_WALK after = cpir_walk_start(next, CPIR_ROOT, "");
    before.skips = old.catalog->node_count == 0;
    changes->any |= before.skips || differ(&comparison, node_at(&before), node_at(&after));
    /* A walk that has ended is at depth 0. */
    for (int order = 0;;) {
        if (order <= 0)
            cpir_walk_next(&before);
        if (order >= 0)
            cpir_walk_next(&after);
        if (before.depth == 0 && after.depth == 0)
            return;
        order = order_of(&before, &after);
        if (order < 0)
            note_entry(changes, CPIR_REMOVED, &before);
        else if (order > 0)
            note_entry(changes, CPIR_ADDED, &after);
        else if (differ(&comparison, node_at(&before), node_at(&after)))
            note_entry(changes, CPIR_CHANGED, &after);
    }
}

static int by_key(const void *a, const void *b)
{
    return cpir_compare(((const struct cpir_changed_path *)a)->key,
                        ((const struct cpir_changed_path *)b)->key);
}

/* It counts as removed, until `cpir_changes_finish` finds that it was new. */
void cpir_changes_drop(void *context, const char *path)
{
    struct cpir_changes *changes = context;
    uint64_t key = cpir_inode_of_path(path);
    bool is_directory = path[strlen(path) - 1] == '/';
    struct cpir_changed_path *dropped = cpir_alloc(1, sizeof *dropped);
    *dropped = (struct cpir_changed_path){.key = key ^ is_directory, .change = CPIR_REMOVED};
    void **slot = tsearch(dropped, &changes->vanished, by_key);
    if (slot == NULL || *slot != dropped)
        free(dropped);
    note(changes, CPIR_REMOVED, path, key, is_directory);
}

/* A path that was dropped is listed twice if it had been added or changed: so, and as removed. */
static bool still_holds(struct cpir_changes *changes, const struct cpir_changed_path *listed)
{
    struct cpir_changed_path **dropped = tfind(listed, &changes->vanished, by_key);
    if (dropped == NULL)
        return true;
    if (listed->change == CPIR_REMOVED)
        return (*dropped)->change != CPIR_ADDED;
    (*dropped)->change = listed->change;
    return false;
}

void cpir_changes_finish(struct cpir_changes *changes, bool reports)
{
    for (size_t i = 0; i < changes->path_count; i++) {
        const struct cpir_changed_path *listed = &changes->paths[i];
        if (!still_holds(changes, listed))
            changes->counts[listed->change] -= !listed->is_directory;
        else if (reports && changes->report != NULL)
            changes->report(changes->context, listed->change, listed->path);
        free(listed->path);
    }
    free(changes->paths);
    tdestroy(changes->vanished, free);
}

struct cpir_commit cpir_commit_of(const struct cpir_changes *changes)
{
    return (struct cpir_commit){.added = changes->counts[CPIR_ADDED],
                                .changed = changes->counts[CPIR_CHANGED],
                                .removed = changes->counts[CPIR_REMOVED]};
}
