#include "owner/commands/changes.h"

#include <search.h>
#include <stdlib.h>

#include "base/encoding.h"
#include "drive/catalog/xattrs.h"
#include "owner/source/source.h"

struct cpir_changed_path {
    uint64_t key;
    char *path; /* only if it is to be reported */
    enum cpir_change change;
    bool is_directory;
};

struct comparison {
    const struct cpir_catalog *old;
    const struct cpir_catalog *next;
    const struct cpir_manifest *manifest; /* of `old` */
    struct cpir_older places;             /* of `next` */
    struct cpir_changes *changes;
};

static bool same_content(const struct comparison *comparison, const struct cpir_node *before,
                         const struct cpir_node *after)
{
    if (S_ISLNK(before->mode))
        return strcmp(cpir_link_target(comparison->old, before),
                      cpir_link_target(comparison->next, after)) == 0;
    if (!S_ISREG(before->mode) || cpir_pages_of_file(comparison->manifest, before->size) == 0)
        return true;
    if (before->file.first_page == CPIR_UNPLACED || after->file.first_page == CPIR_UNPLACED)
        return false;
    if (cpir_features_of(comparison->manifest).digests !=
        cpir_features_of(comparison->places.manifest).digests)
        return cpir_same_content(before, after);
    /* Hashes of pages of two sizes tell nothing, so go by what a publish would. */
    if (!cpir_features_of(comparison->manifest).digests &&
        comparison->manifest->share_size != comparison->places.manifest->share_size &&
        before->source_id != 0 && before->source_id == after->source_id)
        return true;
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

static uint64_t key_of(const char *path)
{
    return cpir_get_number(cpir_hash(cpir_bytes_of_text(path)).bytes, sizeof(uint64_t));
}

static void note(struct cpir_changes *changes, enum cpir_change change, const char *path,
                 bool is_directory)
{
    changes->any = true;
    changes->counts[change] += !is_directory;
    if (is_directory && change == CPIR_CHANGED)
        return;
    changes->paths = cpir_grow(changes->paths, &changes->path_capacity, changes->path_count + 1,
                               sizeof *changes->paths);
    changes->paths[changes->path_count++] = (struct cpir_changed_path){
        key_of(path), changes->report != NULL ? cpir_copy_string(path) : NULL, change,
        is_directory};
}

/* NULL past the last entry, and for what is no directory. */
static const struct cpir_entry *entry_of(const struct cpir_catalog *catalog,
                                         const struct cpir_node *node, size_t i)
{
    bool exists = node != NULL && S_ISDIR(node->mode) && i < node->directory.entry_count;
    return exists ? cpir_entry_at(catalog, node, i) : NULL;
}

/* Either node is NULL where only the other side has the path. */
static void compare(const struct comparison *comparison, const struct cpir_node *before,
                    const struct cpir_node *after, const char *parent, const char *name)
{
    if (before != NULL && after != NULL && S_ISDIR(before->mode) != S_ISDIR(after->mode)) {
        compare(comparison, before, NULL, parent, name);
        before = NULL;
    }
    bool is_directory =
        (after != NULL && S_ISDIR(after->mode)) || (before != NULL && S_ISDIR(before->mode));
    CPIR_FREED char *path = cpir_format("%s%s%s", parent, name, is_directory && *name ? "/" : "");
    if (before == NULL || after == NULL)
        note(comparison->changes, before == NULL ? CPIR_ADDED : CPIR_REMOVED, path, is_directory);
    else if (differ(comparison, before, after))
        note(comparison->changes, CPIR_CHANGED, path, is_directory);

    const struct cpir_catalog *old = comparison->old, *next = comparison->next;
    for (size_t i = 0, j = 0;;) {
        const struct cpir_entry *a = entry_of(old, before, i), *b = entry_of(next, after, j);
        if (a == NULL && b == NULL)
            return;
        int order = a == NULL   ? 1
                    : b == NULL ? -1
                                : strcmp(cpir_entry_name(old, a), cpir_entry_name(next, b));
        compare(comparison, order <= 0 ? &old->nodes[a->node] : NULL,
                order >= 0 ? &next->nodes[b->node] : NULL, path,
                order <= 0 ? cpir_entry_name(old, a) : cpir_entry_name(next, b));
        i += order <= 0;
        j += order >= 0;
    }
}

void cpir_find_changes(struct cpir_older old, struct cpir_older places,
                       const struct cpir_catalog *next, struct cpir_changes *changes)
{
    struct comparison comparison = {old.catalog, next, old.manifest, places, changes};
    /* Before the first generation, a root that differs from any and holds nothing. */
    const struct cpir_node nothing = {.mode = S_IFDIR};
    const struct cpir_node *root = old.catalog->node_count > 0 ? old.catalog->nodes : &nothing;
    compare(&comparison, root, &next->nodes[CPIR_ROOT], "", "");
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
    struct cpir_changed_path *dropped = cpir_alloc(1, sizeof *dropped);
    *dropped = (struct cpir_changed_path){.key = key_of(path), .change = CPIR_REMOVED};
    void **slot = tsearch(dropped, &changes->vanished, by_key);
    if (slot == NULL || *slot != dropped)
        free(dropped);
    note(changes, CPIR_REMOVED, path, path[strlen(path) - 1] == '/');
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
