#include "owner/source/tar.h"

#include <archive.h>
#include <errno.h>

#include "base/log.h"
#include "owner/source/access.h"
#include "owner/source/tar_xattrs.h"
#include "owner/source/unpack.h"

#define BLOCK_SIZE 512
#define MOST_PADDING (64 * CPIR_MIB)

struct tar {
    struct cpir_source *source;
    struct cpir_draft *draft;
    struct cpir_unpacker *unpacker;
    uint64_t size, start_of_zeros; /* of what it has given so far */
    struct archive *archive;
    const char *to;
    bool owns_root;
    size_t first_node;
    uint8_t *frame;
    struct cpir_stripped stripped;
};

static bool fail(const struct tar *tar, struct cpir_error *error)
{
    const char *cause = archive_error_string(tar->archive);
    return CPIR_FAIL(error, "not a whole tar archive: %s", cause != NULL ? cause : "it is damaged");
}

static bool take_attributes(struct tar *tar, struct archive_entry *entry, const char *path,
                            struct cpir_node *node, struct cpir_error *error)
{
    uint64_t uid = (uint64_t)archive_entry_uid(entry), gid = (uint64_t)archive_entry_gid(entry);
    if (uid > UINT32_MAX || gid > UINT32_MAX)
        return CPIR_FAIL(error, "its owner or group is out of range");
    node->mode = archive_entry_filetype(entry) | (archive_entry_perm(entry) & ALLPERMS);
    node->uid = (uint32_t)uid;
    node->gid = (uint32_t)gid;
    node->mtime = node->ctime =
        (struct timespec){archive_entry_mtime(entry), archive_entry_mtime_nsec(entry)};
    bool lost = false;
    if (!cpir_take_tar_xattrs(entry, tar->source->keeps_xattrs, &tar->source->catalog, node, &lost,
                              error))
        return false;
    if (lost)
        cpir_stripped_add(&tar->stripped, path);
    return true;
}

static bool flush_frame(struct tar *tar, const struct cpir_node *node, uint64_t index,
                        struct cpir_error *error)
{
    return index == UINT64_MAX || cpir_spool_add(&tar->source->spool, index, tar->frame,
                                                 cpir_frame_size(node->size, index), error);
}

/* Blocks come with their offsets, so that holes take no time. */
static bool spool_bytes(struct tar *tar, struct cpir_node *node, struct cpir_error *error)
{
    cpir_spool_begin(&tar->source->spool, node);
    uint64_t index = UINT64_MAX, at = 0;
    const void *block = NULL;
    size_t size = 0;
    la_int64_t offset = 0;
    int result = 0;
    while ((result = archive_read_data_block(tar->archive, &block, &size, &offset)) == ARCHIVE_OK) {
        if (size == 0)
            continue;
        if ((uint64_t)offset < at || size > node->size || (uint64_t)offset > node->size - size)
            return CPIR_FAIL(error, "its map of holes does not fit its size");
        at = (uint64_t)offset;
        for (size_t done = 0, count; done < size; done += count, at += count) {
            if (at / CPIR_FRAME_SIZE != index) {
                if (!flush_frame(tar, node, index, error))
                    return false;
                index = at / CPIR_FRAME_SIZE;
                memset(tar->frame, 0, cpir_frame_size(node->size, index));
            }
            count = cpir_min(size - done, CPIR_FRAME_SIZE - at % CPIR_FRAME_SIZE);
            memcpy(tar->frame + at % CPIR_FRAME_SIZE, (const uint8_t *)block + done, count);
        }
    }
    return result == ARCHIVE_EOF ? flush_frame(tar, node, index, error) : fail(tar, error);
}

static bool take_content(struct tar *tar, struct archive_entry *entry, struct cpir_node *node,
                         struct cpir_error *error)
{
    if (S_ISREG(node->mode)) {
        node->size = (uint64_t)archive_entry_size(entry);
        return node->size <= CPIR_TAR_LARGEST_FILE ? spool_bytes(tar, node, error)
                                                   : CPIR_FAIL(error, "it is larger than 16 TiB");
    }
    const char *target = archive_entry_symlink(entry);
    node->size = target != NULL ? strlen(target) : 0;
    if (node->size == 0 || node->size > CPIR_TAR_LONGEST_PATH)
        return CPIR_FAIL(error, "its target is empty or longer than %d bytes",
                         CPIR_TAR_LONGEST_PATH);
    node->target = cpir_catalog_add_string(&tar->source->catalog, target, node->size);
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

/* Leaves `*node` as it is if the target was left out. */
static bool find_link_target(struct tar *tar, const char *name, uint32_t *node,
                             struct cpir_error *error)
{
    CPIR_FREED char *path = path_in_drive(tar, name, error);
    if (path == NULL)
        return false;
    if (cpir_source_excludes(tar->source, path, false))
        return true;
    *node = cpir_draft_find(tar->draft, path);
    return (*node != CPIR_NO_NODE && *node >= tar->first_node &&
            !S_ISDIR(tar->source->catalog.nodes[*node].mode)) ||
           CPIR_FAIL(error, "it is a hard link to %s, which is no earlier file of the archive",
                     name);
}

static bool take_directory(struct tar *tar, struct archive_entry *entry, const char *path,
                           const struct cpir_node *model, struct cpir_error *error)
{
    uint32_t id = CPIR_NO_NODE;
    return cpir_draft_make_directory(tar->draft, path, model, &id, error) &&
           ((strcmp(path, tar->to) == 0 && !tar->owns_root) ||
            take_attributes(tar, entry, path, &tar->source->catalog.nodes[id], error));
}

static bool skip(struct tar *tar, const char *path, const char *reason)
{
    cpir_log_warning("skipping %s: %s", path, reason);
    tar->source->skipped++;
    return true;
}

static bool take_member(struct tar *tar, struct archive_entry *entry, const char *path,
                        struct cpir_error *error)
{
    struct cpir_catalog *catalog = &tar->source->catalog;
    const char *link = archive_entry_hardlink(entry);
    mode_t type = link != NULL ? S_IFREG : archive_entry_filetype(entry);
    struct cpir_node model = cpir_plain_directory((struct timespec){archive_entry_mtime(entry), 0});
    if (cpir_source_excludes(tar->source, path, S_ISDIR(type)))
        return true;
    if (S_ISDIR(type))
        return take_directory(tar, entry, path, &model, error);
    if (!S_ISREG(type) && !S_ISLNK(type))
        return skip(tar, path, S_ISFIFO(type) ? "it is a FIFO" : "it is a device");

    uint32_t parent = CPIR_NO_NODE, id = CPIR_NO_NODE, before = cpir_draft_find(tar->draft, path);
    CPIR_FREED char *parent_path = cpir_parent_path(path);
    if (before != CPIR_NO_NODE && S_ISDIR(catalog->nodes[before].mode))
        return CPIR_FAIL(error, "it would replace a directory");
    struct cpir_node node = {0};
    if (link != NULL ? !find_link_target(tar, link, &id, error)
                     : !(take_attributes(tar, entry, path, &node, error) &&
                         take_content(tar, entry, &node, error)))
        return false;
    if (link != NULL && id == CPIR_NO_NODE)
        return skip(tar, path, "it is a hard link to a file that is excluded");
    if (!cpir_draft_make_directory(tar->draft, parent_path, &model, &parent, error))
        return false;
    if (before < tar->draft->first_new)
        cpir_source_note_replaced(tar->source, cpir_inode_of_path(path));
    cpir_draft_set(tar->draft, parent, cpir_last_name(path),
                   link != NULL ? id : cpir_catalog_add_node(catalog, &node));
    return true;
}

/* In the C locale libarchive warns of each name beyond ASCII, and hands it over as it is. */
static bool is_harmless_warning(const struct tar *tar)
{
    const char *text = archive_error_string(tar->archive);
    return text != NULL && strstr(text, "can't be converted") != NULL;
}

static bool take_members(struct tar *tar, struct cpir_error *error)
{
    struct archive_entry *entry = NULL;
    for (int result; (result = archive_read_next_header(tar->archive, &entry)) != ARCHIVE_EOF;) {
        if (result != ARCHIVE_OK && !(result == ARCHIVE_WARN && is_harmless_warning(tar)))
            return fail(tar, error);
        CPIR_FREED char *path = path_in_drive(tar, archive_entry_pathname(entry), error);
        if (path == NULL)
            return false;
        if (!take_member(tar, entry, path, error))
            return CPIR_FAIL_IN(error, "%s", archive_entry_pathname(entry));
        if (tar->source->catalog.node_count - tar->first_node > CPIR_TAR_MOST_NODES)
            return CPIR_FAIL(error, "it has more than %zu files", CPIR_TAR_MOST_NODES);
    }
    return true;
}

static la_ssize_t read_block(struct archive *archive, void *context, const void **block)
{
    struct tar *tar = context;
    struct cpir_bytes bytes;
    struct cpir_error error;
    if (!cpir_unpack(tar->unpacker, &bytes, &error)) {
        archive_set_error(archive, EIO, "%s", error.text);
        return ARCHIVE_FATAL;
    }
    size_t used = bytes.size;
    while (used > 0 && bytes.data[used - 1] == 0)
        used--;
    if (used > 0)
        tar->start_of_zeros = tar->size + used;
    tar->size += bytes.size;
    *block = bytes.data;
    return (la_ssize_t)bytes.size;
}

/* libarchive takes for the end a stream that breaks off between two members, and a header that is
 * wiped out. Reading on also reaches the checksums, and spares the writer a broken pipe. */
static bool check_end(struct tar *tar, struct cpir_error *error)
{
    uint64_t end = (uint64_t)archive_read_header_position(tar->archive);
    const void *block = NULL;
    for (la_ssize_t got = 1; got != 0;) {
        got = read_block(tar->archive, tar, &block);
        if (got < 0)
            return fail(tar, error);
        if (tar->start_of_zeros > end || tar->size - end > MOST_PADDING)
            return CPIR_FAIL(error, "not a whole tar archive: more follows the mark of its end");
    }
    return tar->size - end >= BLOCK_SIZE ||
           CPIR_FAIL(error, "not a whole tar archive: it ends without the mark of its end");
}

static bool read_archive(struct tar *tar, struct cpir_error *error)
{
    if (tar->unpacker == NULL)
        return CPIR_FAIL_IN(error, "not a whole tar archive");
    if (tar->archive == NULL || archive_read_support_format_tar(tar->archive) != ARCHIVE_OK)
        return CPIR_FAIL(error, "not enough memory to read it");
    return (archive_read_open(tar->archive, tar, NULL, read_block, NULL) == ARCHIVE_OK ||
            fail(tar, error)) &&
           take_members(tar, error) && check_end(tar, error);
}

bool cpir_read_tar(struct cpir_source *source, struct cpir_draft *draft, int descriptor,
                   const char *label, const char *to, bool owns_root, struct cpir_error *error)
{
    CPIR_FREED uint8_t *frame = cpir_alloc(CPIR_FRAME_SIZE, 1);
    struct tar tar = {.source = source,
                      .draft = draft,
                      .unpacker = cpir_unpacker_new(descriptor, error),
                      .archive = archive_read_new(),
                      .to = to,
                      .owns_root = owns_root,
                      .first_node = source->catalog.node_count,
                      .frame = frame};
    bool ok = read_archive(&tar, error);
    archive_read_free(tar.archive);
    cpir_unpacker_free(tar.unpacker);
    cpir_stripped_warn(&tar.stripped);
    return ok || CPIR_FAIL_IN(error, "%s", label);
}
