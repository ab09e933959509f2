#include "owner/source/tar.h"

#include <search.h>
#include <stdlib.h>

#include "drive/catalog/path.h"
#include "owner/source/access.h"
#include "owner/source/pax.h"
#include "owner/source/tar_stream.h"
#include "owner/source/tar_xattrs.h"
#include "owner/source/tree_limits.h"

#define SET_ASIDE 0 /* as the first page of a file whose bytes are not in the source's spool */

/* A file, symlink or special file that the archive has had. */
struct file {
    uint32_t node;       /* CPIR_NO_NODE if it cannot be published */
    const char *why_not; /* then why a link to it is skipped, or NULL if that is a failure */
    bool lost_xattrs;
};

/* A member that is not published, but whose other names may be: an archive holds a file's bytes
 * under its first name only. */
struct left_out {
    struct cpir_256 path_hash;
    struct file file;
};

struct tar {
    struct cpir_source *source;
    struct cpir_draft *draft;
    struct cpir_tar_stream *stream;
    struct cpir_tar_member member;
    const char *to;
    bool owns_root;
    size_t first_node;
    struct cpir_stripped stripped;

    void *left_out; /* for tsearch */
    uint64_t left_out_count;
    struct cpir_spool aside; /* their bytes, as long as there is room */
    bool has_dropped_aside;
};

static int by_path_hash(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct cpir_256));
}

static struct left_out *find_left_out(const struct tar *tar, const char *path)
{
    struct cpir_256 hash = cpir_hash(cpir_bytes_of_text(path));
    struct left_out *const *found = tfind(&hash, &tar->left_out, by_path_hash);
    return found != NULL ? *found : NULL;
}

static void leave_out(struct tar *tar, const char *path, struct file file)
{
    struct left_out *member = find_left_out(tar, path);
    if (member == NULL) {
        member = cpir_alloc(1, sizeof *member);
        member->path_hash = cpir_hash(cpir_bytes_of_text(path));
        if (tsearch(member, &tar->left_out, by_path_hash) == NULL)
            abort();
        tar->left_out_count++;
    }
    member->file = file;
}

static void drop_aside(struct tar *tar)
{
    cpir_spool_free(&tar->aside);
    tar->has_dropped_aside = true;
}

/* What is excluded never takes the room that the rest needs. */
static bool spool_frame(void *context, uint64_t index, uint8_t *frame, size_t size,
                        struct cpir_error *error)
{
    struct tar *tar = context;
    if (cpir_spool_add(&tar->source->spool, index, frame, size, error))
        return true;
    drop_aside(tar);
    return cpir_spool_add(&tar->source->spool, index, frame, size, error);
}

static bool set_frame_aside(void *context, uint64_t index, uint8_t *frame, size_t size,
                            struct cpir_error *error)
{
    struct tar *tar = context;
    if (!tar->has_dropped_aside && !cpir_spool_add(&tar->aside, index, frame, size, error))
        drop_aside(tar);
    return true;
}

/* Moves a file's bytes to the source's spool, unless they are there. */
static bool bring_back(struct tar *tar, struct cpir_node *node, struct cpir_error *error)
{
    if (!S_ISREG(node->mode) || node->file.first_page != SET_ASIDE)
        return true;
    struct cpir_node aside = *node;
    CPIR_FREED uint8_t *frame = cpir_alloc(CPIR_FRAME_SIZE, 1);
    cpir_spool_begin(&tar->source->spool, node);
    for (uint64_t i = 0; !tar->has_dropped_aside; i++) {
        if ((i = cpir_spool_next(&tar->aside, &aside, i)) == UINT64_MAX)
            return true;
        size_t size = cpir_frame_size(node->size, i);
        if (!cpir_spool_read(&tar->aside, &aside, i, frame, size))
            return CPIR_FAIL_ERRNO(error, "cannot read its temporary copy");
        if (!spool_frame(tar, i, frame, size, error))
            return false;
    }
    cpir_error_set(error, "it is a hard link to an excluded file, for which there was no room");
    cpir_error_add_line(error, "Set TMPDIR to a directory with room for all the files.");
    return false;
}

static bool take_attributes(struct tar *tar, struct cpir_node *node, bool *lost_xattrs,
                            struct cpir_error *error)
{
    struct archive_entry *entry = tar->member.entry;
    uint64_t uid = (uint64_t)archive_entry_uid(entry), gid = (uint64_t)archive_entry_gid(entry);
    if (uid > UINT32_MAX || gid > UINT32_MAX)
        return CPIR_FAIL(error, "its owner or group is out of range");
    node->mode = archive_entry_filetype(entry) | (archive_entry_perm(entry) & ALLPERMS);
    node->uid = (uint32_t)uid;
    node->gid = (uint32_t)gid;
    node->mtime = (struct timespec){archive_entry_mtime(entry), archive_entry_mtime_nsec(entry)};
    cpir_pax_early_time(tar->member.records, &node->mtime);
    node->ctime = node->mtime;
    return cpir_take_tar_xattrs(entry, tar->member.records, tar->source->keeps_xattrs,
                                &tar->source->catalog, node, lost_xattrs, error);
}

static bool take_size_or_target(struct tar *tar, struct cpir_node *node, struct cpir_error *error)
{
    if (S_ISREG(node->mode)) {
        node->size = (uint64_t)archive_entry_size(tar->member.entry);
        return node->size <= CPIR_TAR_LARGEST_FILE || CPIR_FAIL(error, "it is larger than 16 TiB");
    }
    const char *target = archive_entry_symlink(tar->member.entry);
    node->size = target != NULL ? strlen(target) : 0;
    if (node->size == 0 || node->size > CPIR_TAR_LONGEST_PATH)
        return CPIR_FAIL(error, "its target is empty or longer than %d bytes",
                         CPIR_TAR_LONGEST_PATH);
    node->target = cpir_catalog_add_string(&tar->source->catalog, target, node->size);
    return true;
}

/* A flaw in a member that is excluded counts only if another is a link to it. */
static bool read_file(struct tar *tar, bool is_excluded, struct file *file,
                      struct cpir_error *error)
{
    struct cpir_node node = {0};
    file->why_not = cpir_why_special(archive_entry_filetype(tar->member.entry));
    if (file->why_not != NULL)
        return true;
    if (!take_attributes(tar, &node, &file->lost_xattrs, error) ||
        !take_size_or_target(tar, &node, error))
        return is_excluded;
    if (S_ISREG(node.mode)) {
        cpir_spool_begin(is_excluded ? &tar->aside : &tar->source->spool, &node);
        if (is_excluded)
            node.file.first_page = SET_ASIDE;
        if (!cpir_tar_read_frames(tar->stream, node.size,
                                  is_excluded ? set_frame_aside : spool_frame, tar, error))
            return false;
    }
    file->node = cpir_catalog_add_node(&tar->source->catalog, &node);
    return true;
}

/* NULL on failure. For free(). */
static char *path_in_drive(const struct tar *tar, const char *name, struct cpir_error *error)
{
    if (name == NULL || name[0] == '\0' || strlen(name) > CPIR_TAR_LONGEST_PATH) {
        cpir_error_set(error, "a path is empty or longer than %d bytes", CPIR_TAR_LONGEST_PATH);
        return NULL;
    }
    CPIR_FREED char *joined = cpir_join_path(tar->to, name);
    return cpir_clean_path(joined, error);
}

static bool find_link_target(const struct tar *tar, const char *name, struct file *file,
                             struct cpir_error *error)
{
    CPIR_FREED char *path = path_in_drive(tar, name, error);
    if (path == NULL)
        return false;
    uint32_t id = cpir_draft_find(tar->draft, path);
    const struct left_out *left_out = find_left_out(tar, path);
    if (id != CPIR_NO_NODE && id >= tar->first_node &&
        !S_ISDIR(tar->source->catalog.nodes[id].mode))
        file->node = id;
    else if (left_out != NULL)
        *file = left_out->file;
    return file->node != CPIR_NO_NODE || file->why_not != NULL ||
           CPIR_FAIL(error, "it is a hard link to %s, which is %s", name,
                     left_out != NULL ? "excluded and cannot be published"
                                      : "no earlier file of the archive");
}

/* As in tar -x, a member takes the place of an earlier one, unless that is a directory with
 * something in it. What the drive had is replaced only by its like. */
static bool check_replaceable(const struct tar *tar, const char *path, uint32_t before,
                              bool by_directory, struct cpir_error *error)
{
    if (before == CPIR_NO_NODE || S_ISDIR(tar->source->catalog.nodes[before].mode) == by_directory)
        return true;
    if (!by_directory && (strcmp(path, tar->to) == 0 || cpir_draft_has_names(tar->draft, before)))
        return CPIR_FAIL(error, "it would replace a directory that is not empty");
    return before >= tar->draft->first_new || cpir_refuse_other_type(path, by_directory, error);
}

static struct cpir_node implied_directory(const struct tar *tar)
{
    return cpir_plain_directory((struct timespec){archive_entry_mtime(tar->member.entry), 0});
}

/* Sets the name, and makes the directories above it. */
static bool put(struct tar *tar, const char *path, uint32_t node, struct cpir_error *error)
{
    struct cpir_node model = implied_directory(tar);
    CPIR_FREED char *parent_path = cpir_parent_path(path);
    uint32_t parent = CPIR_NO_NODE;
    if (!cpir_check_depth(cpir_depth_of(path), path, error) ||
        !cpir_draft_make_directory(tar->draft, parent_path, &model, &parent, error))
        return false;
    cpir_draft_set(tar->draft, parent, cpir_last_name(path), node);
    return true;
}

static bool take_directory(struct tar *tar, const char *path, struct cpir_error *error)
{
    struct cpir_catalog *catalog = &tar->source->catalog;
    uint32_t id = cpir_draft_find(tar->draft, path);
    if (!check_replaceable(tar, path, id, true, error))
        return false;
    if (id == CPIR_NO_NODE || !S_ISDIR(catalog->nodes[id].mode)) {
        struct cpir_node plain = implied_directory(tar);
        id = cpir_catalog_add_node(catalog, &plain);
        if (!put(tar, path, id, error))
            return false;
    }
    bool lost_xattrs = false;
    bool ok = (strcmp(path, tar->to) == 0 && !tar->owns_root) ||
              take_attributes(tar, &catalog->nodes[id], &lost_xattrs, error);
    if (lost_xattrs)
        cpir_stripped_add(&tar->stripped, path);
    return ok;
}

/* A special file is skipped, but an earlier member of its name still goes. */
static bool skip(struct tar *tar, const char *path, struct file file, struct cpir_error *error)
{
    uint32_t before = cpir_draft_find(tar->draft, path);
    cpir_source_skip(tar->source, path, file.why_not);
    leave_out(tar, path, file);
    return before == CPIR_NO_NODE || before < tar->first_node ||
           S_ISDIR(tar->source->catalog.nodes[before].mode) || put(tar, path, CPIR_NO_NODE, error);
}

static bool take_file(struct tar *tar, const char *path, struct cpir_error *error)
{
    const char *link = archive_entry_hardlink(tar->member.entry);
    bool is_excluded = cpir_source_excludes(tar->source, path, false);
    struct file file = {.node = CPIR_NO_NODE};
    if (link != NULL ? !find_link_target(tar, link, &file, error) && !is_excluded
                     : !read_file(tar, is_excluded, &file, error))
        return false;
    if (is_excluded) {
        leave_out(tar, path, file);
        return true;
    }
    if (file.why_not != NULL)
        return skip(tar, path, file, error);

    uint32_t before = cpir_draft_find(tar->draft, path);
    if (before < tar->draft->first_new)
        cpir_source_note_replaced(tar->source, cpir_inode_of_path(path));
    if (file.lost_xattrs)
        cpir_stripped_add(&tar->stripped, path);
    return check_replaceable(tar, path, before, false, error) &&
           bring_back(tar, &tar->source->catalog.nodes[file.node], error) &&
           put(tar, path, file.node, error);
}

static bool take_member(struct tar *tar, struct cpir_error *error)
{
    struct archive_entry *entry = tar->member.entry;
    CPIR_FREED char *path = path_in_drive(tar, archive_entry_pathname(entry), error);
    if (path == NULL)
        return false;
    bool ok =
        archive_entry_hardlink(entry) == NULL && S_ISDIR(archive_entry_filetype(entry))
            ? cpir_source_excludes(tar->source, path, true) || take_directory(tar, path, error)
            : take_file(tar, path, error);
    return ok || CPIR_FAIL_IN(error, "%s", cpir_short_path(archive_entry_pathname(entry)).text);
}

static bool check_size(const struct tar *tar, struct cpir_error *error)
{
    if (tar->source->catalog.node_count - tar->first_node > CPIR_TAR_MOST_NODES)
        return CPIR_FAIL(
            error, "it exceeds the limit of %zu files and folders, with those that its paths imply",
            CPIR_TAR_MOST_NODES);
    return cpir_source_check_size(tar->source, tar->draft->name_count + tar->left_out_count,
                                  tar->draft->name_bytes, error);
}

static bool take_members(struct tar *tar, struct cpir_error *error)
{
    while (cpir_tar_next(tar->stream, &tar->member, error)) {
        if (tar->member.entry == NULL)
            return true;
        if (!take_member(tar, error) || !check_size(tar, error))
            return false;
    }
    return false;
}

bool cpir_read_tar(struct cpir_source *source, struct cpir_draft *draft, int descriptor,
                   const char *label, const char *to, bool owns_root, struct cpir_error *error)
{
    struct tar tar = {.source = source,
                      .draft = draft,
                      .stream = cpir_tar_open(descriptor, error),
                      .to = to,
                      .owns_root = owns_root,
                      .first_node = source->catalog.node_count};
    if (tar.stream == NULL)
        return CPIR_FAIL_IN(error, "%s", label);
    bool ok = take_members(&tar, error);
    cpir_tar_close(tar.stream);
    cpir_spool_free(&tar.aside);
    tdestroy(tar.left_out, free);
    cpir_stripped_warn(&tar.stripped, source->keeps_xattrs);
    return ok || CPIR_FAIL_IN(error, "%s", label);
}
