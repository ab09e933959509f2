#include "owner/changes.h"

#include "owner/source.h"

struct comparison {
    const struct cpir_catalog *old;
    const struct cpir_catalog *next;
    const struct cpir_manifest *manifest; /* where the files of both lie */
    struct cpir_changes *changes;
};

static bool same_content(const struct comparison *comparison, const struct cpir_node *before,
                         const struct cpir_node *after)
{
    if (S_ISLNK(before->mode))
        return strcmp(cpir_link_target(comparison->old, before),
                      cpir_link_target(comparison->next, after)) == 0;
    if (!cpir_has_pages(comparison->manifest, before))
        return true;
    if (after->file.first_page == CPIR_UNPLACED)
        return false;
    struct cpir_256 a = cpir_content_id_of(comparison->old, comparison->manifest, before);
    struct cpir_256 b = cpir_content_id_of(comparison->old, comparison->manifest, after);
    return cpir_256_equal(&a, &b);
}

static bool differ(const struct comparison *comparison, const struct cpir_node *before,
                   const struct cpir_node *after)
{
    return before->mode != after->mode || before->uid != after->uid || before->gid != after->gid ||
           before->inode != after->inode || before->link_count != after->link_count ||
           !cpir_same_stamps(before, after) || !same_content(comparison, before, after);
}

static void note(struct cpir_changes *changes, enum cpir_change change, const char *path,
                 bool is_directory)
{
    changes->any = true;
    changes->counts[change] += !is_directory;
    if (changes->report != NULL && !(is_directory && change == CPIR_CHANGED))
        changes->report(changes->context, change, path);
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

void cpir_find_changes(const struct cpir_owned_drive *owned, const struct cpir_catalog *next,
                       struct cpir_changes *changes)
{
    struct comparison comparison = {&owned->catalog, next, &owned->manifest, changes};
    /* Before the first generation, a root that differs from any and holds nothing. */
    const struct cpir_node nothing = {.mode = S_IFDIR};
    const struct cpir_node *root = owned->loaded.number > 0 ? owned->catalog.nodes : &nothing;
    compare(&comparison, root, &next->nodes[CPIR_ROOT], "", "");
}
