#include "owner/source/edit.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"
#include "drive/catalog/walk.h"
#include "owner/source/tar.h"
#include "owner/source/tree_limits.h"

static struct cpir_node directory_of_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return cpir_plain_directory(now);
}

static bool finish(struct cpir_source *source, struct cpir_draft *draft, struct cpir_error *error)
{
    cpir_draft_finish(draft);
    cpir_source_count(source);
    CPIR_WALK walk = cpir_walk_start(&source->catalog, CPIR_ROOT, "");
    while (cpir_walk_next(&walk)) {
        if (source->catalog.nodes[walk.node].source_id != CPIR_LOST)
            continue;
        cpir_error_set(error, "%s is lost in the stores", cpir_short_path(walk.path.text).text);
        cpir_error_add_line(error, "Publish the whole tree, or remove at once all that cpirfs "
                                   "verify names as lost.");
        return false;
    }
    return true;
}

static bool add_tar(struct cpir_source *source, struct cpir_draft *draft, const char *path,
                    const char *to, bool owns_root, struct cpir_error *error)
{
    if (strcmp(path, "-") == 0)
        return isatty(STDIN_FILENO)
                   ? CPIR_FAIL(error, "'-' stands for a tar stream, but the input is a terminal")
                   : cpir_read_tar(source, draft, STDIN_FILENO, "standard input", to, owns_root,
                                   error);
    CPIR_CLOSED int file = open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    return file < 0 ? CPIR_FAIL_ERRNO(error, "%s", path)
                    : cpir_read_tar(source, draft, file, path, to, owns_root, error);
}

bool cpir_source_from_tar(const char *path, struct cpir_source *source, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_draft_free) struct cpir_draft draft = {.catalog = &source->catalog};
    struct cpir_node root = cpir_plain_directory((struct timespec){0});
    cpir_catalog_add_node(&source->catalog, &root);
    return add_tar(source, &draft, path, "", true, error) && finish(source, &draft, error);
}

struct merging {
    struct cpir_source *source;
    struct cpir_draft *draft;
    struct cpir_path path; /* in the drive, of the name in hand */
};

static bool merge(struct merging *merging, uint32_t parent, const char *name, uint64_t inode,
                  uint32_t added, struct cpir_error *error);

/* `inode` is that of the directory's path. */
static bool merge_entries(struct merging *merging, uint32_t directory, uint64_t inode,
                          uint32_t added, struct cpir_error *error)
{
    const struct cpir_catalog *catalog = &merging->source->catalog;
    size_t length = merging->path.length;
    for (size_t i = 0; i < catalog->nodes[added].directory.entry_count; i++) {
        const struct cpir_entry *entry = cpir_entry_at(catalog, &catalog->nodes[added], i);
        const char *name = cpir_entry_name(catalog, entry);
        cpir_path_step(&merging->path, length, name);
        if (entry->node != CPIR_NO_NODE &&
            !merge(merging, directory, name, cpir_inode_number(inode, name), entry->node, error))
            return false;
    }
    return true;
}

/* As cp -a does: files are replaced, and directories joined. */
static bool merge(struct merging *merging, uint32_t parent, const char *name, uint64_t inode,
                  uint32_t added, struct cpir_error *error)
{
    struct cpir_node *nodes = merging->source->catalog.nodes;
    uint32_t before = cpir_draft_get(merging->draft, parent, name);
    bool is_directory = S_ISDIR(nodes[added].mode);
    if (before != CPIR_NO_NODE && S_ISDIR(nodes[before].mode) != is_directory)
        return cpir_refuse_other_type(merging->path.text, is_directory, error);
    if (before == CPIR_NO_NODE || !is_directory) {
        if (before != CPIR_NO_NODE)
            cpir_source_note_replaced(merging->source, inode);
        cpir_draft_set(merging->draft, parent, name, added);
        return true;
    }
    if (!merge_entries(merging, before, inode, added, error))
        return false;
    struct cpir_node joined = nodes[added];
    joined.directory = nodes[before].directory;
    nodes[before] = joined;
    return true;
}

static const char *extension_of(const char *name)
{
    const char *dot = strrchr(name, '.');
    return dot != NULL && dot != name ? dot : name;
}

/* Whether `to` is the new name of a single file, and not its directory. */
static bool names_the_file(const struct cpir_edit *edit, const struct cpir_draft *draft,
                           const char *to, const char *name)
{
    if (edit->count > 1 || *to == '\0' || edit->to[strlen(edit->to) - 1] == '/')
        return false;
    uint32_t before = cpir_draft_find(draft, to);
    return before != CPIR_NO_NODE
               ? S_ISREG(draft->catalog->nodes[before].mode)
               : strcasecmp(extension_of(cpir_last_name(to)), extension_of(name)) == 0;
}

/* Empty for "dir/." and the like, which stand for what is in a directory. For free(). */
static char *name_of(const char *operand)
{
    CPIR_FREED char *text = cpir_copy_string(operand);
    for (size_t length = strlen(text); length > 0 && text[length - 1] == '/';)
        text[--length] = '\0';
    const char *name = cpir_last_name(text);
    return cpir_copy_string(strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ? "" : name);
}

static bool add_from_disk(const struct cpir_edit *edit, struct cpir_source *source,
                          struct cpir_draft *draft, const char *operand, const char *to,
                          struct cpir_error *error)
{
    struct stat status;
    if (lstat(operand, &status) != 0)
        return CPIR_FAIL_ERRNO(error, "%s", operand);
    CPIR_FREED char *name = name_of(operand);
    bool is_contents = *name == '\0';
    if (is_contents && edit->count > 1)
        return CPIR_FAIL(error, "%s stands for all that is in it, so add it on its own", operand);
    bool is_to = is_contents || (!S_ISDIR(status.st_mode) && names_the_file(edit, draft, to, name));
    CPIR_FREED char *path = is_to ? cpir_copy_string(to) : cpir_join_path(to, name);
    CPIR_FREED char *parent_path = is_contents ? cpir_copy_string(to) : cpir_parent_path(path);
    if (cpir_source_excludes(source, path, S_ISDIR(status.st_mode))) {
        CPIR_FREED char *reason = cpir_format("the drive's path %s is excluded", path);
        cpir_source_skip(source, operand, reason);
        return true;
    }
    uint32_t added = CPIR_NO_NODE, parent = CPIR_NO_NODE;
    struct cpir_node model = directory_of_now();
    if (!cpir_source_scan_for(source, operand, path, &added, error))
        return false;
    struct merging merging = {source, draft, cpir_path_new(path)};
    uint64_t inode = cpir_inode_of_path(path);
    bool ok = added == CPIR_NO_NODE ||
              (cpir_draft_make_directory(draft, parent_path, &model, &parent, error) &&
               (is_contents ? merge_entries(&merging, parent, inode, added, error)
                            : merge(&merging, parent, cpir_last_name(path), inode, added, error)));
    cpir_path_free(&merging.path);
    return ok;
}

bool cpir_source_add(struct cpir_source *source, const struct cpir_edit *edit,
                     struct cpir_error *error)
{
    CPIR_FREED char *to = cpir_clean_path(edit->to, error);
    bool ok = to != NULL && cpir_check_depth(cpir_depth_of(to), to, error);
    if (source->catalog.node_count == 0) {
        struct cpir_node root = directory_of_now();
        cpir_catalog_add_node(&source->catalog, &root);
    }
    CPIR_SCOPED(cpir_draft_free)
    struct cpir_draft draft = {.catalog = &source->catalog,
                               .first_new = source->catalog.node_count};
    for (size_t i = 0; ok && i < edit->count; i++)
        ok = edit->are_tars || strcmp(edit->operands[i], "-") == 0
                 ? add_tar(source, &draft, edit->operands[i], to, false, error)
                 : add_from_disk(edit, source, &draft, edit->operands[i], to, error);
    return ok && finish(source, &draft, error);
}

static bool remove_path(const struct cpir_edit *edit, struct cpir_draft *draft, const char *operand,
                        struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_clean_path(operand, error);
    if (path == NULL)
        return false;
    /* As they were, so that one path may lie within another. */
    const struct cpir_draft before = {.catalog = draft->catalog};
    if (operand[0] == '\0' || cpir_draft_find(&before, path) == CPIR_NO_NODE)
        return edit->force ||
               CPIR_FAIL(error, "'%s' is not in the drive; nothing was removed", operand);
    CPIR_FREED char *parent = cpir_parent_path(path);
    if (*path != '\0') {
        cpir_draft_set(draft, cpir_draft_find(&before, parent), cpir_last_name(path), CPIR_NO_NODE);
        return true;
    }
    const struct cpir_catalog *catalog = draft->catalog;
    for (size_t i = 0; i < catalog->nodes[CPIR_ROOT].directory.entry_count; i++)
        cpir_draft_set(draft, CPIR_ROOT,
                       cpir_entry_name(catalog, cpir_entry_at(catalog, catalog->nodes, i)),
                       CPIR_NO_NODE);
    return edit->allow_empty ||
           CPIR_FAIL(error, "'%s' is the whole drive; to empty it, add --allow-empty", operand);
}

bool cpir_source_remove(struct cpir_source *source, const struct cpir_edit *edit,
                        struct cpir_error *error)
{
    bool ok = true;
    CPIR_SCOPED(cpir_draft_free)
    struct cpir_draft draft = {.catalog = &source->catalog,
                               .first_new = source->catalog.node_count};
    for (size_t i = 0; ok && i < edit->count; i++)
        ok = remove_path(edit, &draft, edit->operands[i], error);
    return ok && finish(source, &draft, error);
}
