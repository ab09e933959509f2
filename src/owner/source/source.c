/* Listing a source. */
#include "owner/source/source.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <search.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "drive/catalog/path.h"
#include "owner/source/access.h"
#include "owner/source/identity.h"
#include "owner/source/source_xattrs.h"
#include "owner/source/tree_limits.h"

struct known_file {
    dev_t device;
    ino_t inode;
    uint32_t node;
};

struct scan {
    struct cpir_source *source;
    void *linked;  /* the files with several names, for tsearch */
    void *secrets; /* and those that are never published */
    struct cpir_stripped stripped;
    struct cpir_path on_disk, in_drive; /* of the entry in hand */
    bool has_gaps;                      /* entries that name no node */
};

struct folder {
    uint32_t node;
    int descriptor;
    dev_t device;
    uint64_t filesystem;
    size_t depth;             /* in the drive */
    size_t on_disk, in_drive; /* the lengths of its paths */
};

static void step(struct scan *scan, const struct folder *parent, const char *name)
{
    cpir_path_step(&scan->on_disk, parent->on_disk, name);
    cpir_path_step(&scan->in_drive, parent->in_drive, name);
}

static dev_t device_of(const struct statx *status)
{
    return makedev(status->stx_dev_major, status->stx_dev_minor);
}

static int by_device_and_inode(const void *left, const void *right)
{
    const struct known_file *a = left, *b = right;
    return a->device != b->device ? cpir_compare(a->device, b->device)
                                  : cpir_compare(a->inode, b->inode);
}

static const struct known_file *recall(void *const *tree, const struct statx *status)
{
    struct known_file key = {device_of(status), status->stx_ino, 0};
    const struct known_file *const *found = tfind(&key, tree, by_device_and_inode);
    return found == NULL ? NULL : *found;
}

static void remember(void **tree, const struct statx *status, uint32_t node)
{
    struct known_file *file = cpir_alloc(1, sizeof *file);
    *file = (struct known_file){device_of(status), status->stx_ino, node};
    if (recall(tree, status) != NULL || tsearch(file, tree, by_device_and_inode) == NULL)
        free(file);
}

/* Of `descriptor`, or else `path`. False with errno set. */
static bool take_xattrs(struct scan *scan, int descriptor, const char *path, struct cpir_node *node)
{
    if (scan->source->keeps_xattrs)
        return cpir_read_xattrs(descriptor, path, &scan->source->catalog, node);
    if (cpir_drop_attributes(descriptor, path, &node->mode))
        cpir_stripped_add(&scan->stripped, scan->on_disk.text);
    return true;
}

/* There is no listxattrat(), and the path may be too long for the kernel. */
static bool take_xattrs_at(struct scan *scan, const struct folder *parent, const char *name,
                           struct cpir_node *node)
{
    CPIR_FREED char *shorter = scan->on_disk.length < PATH_MAX
                                   ? NULL
                                   : cpir_format("/proc/self/fd/%d/%s", parent->descriptor, name);
    return take_xattrs(scan, -1, shorter != NULL ? shorter : scan->on_disk.text, node);
}

/* A file lies on another filesystem than its folder if it is a mount point, or in an overlay. */
static uint64_t file_id(const struct folder *parent, const char *name, const struct statx *status)
{
    if (device_of(status) == parent->device)
        return cpir_file_id(parent->filesystem, status);
    CPIR_CLOSED int file = openat(parent->descriptor, name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    return cpir_file_id(cpir_filesystem_id(file, status), status);
}

/* False with errno set. */
static bool add_node(struct scan *scan, const struct folder *parent, const char *name,
                     const struct statx *status)
{
    struct cpir_catalog *catalog = &scan->source->catalog;
    struct cpir_node node = {.inode = cpir_inode_number(catalog->nodes[parent->node].inode, name)};
    cpir_take_attributes(&node, status);
    if (S_ISLNK(node.mode)) {
        CPIR_FREED char *target = cpir_alloc(PATH_MAX, 1);
        ssize_t length = readlinkat(parent->descriptor, name, target, PATH_MAX - 1);
        if (length < 0 && errno == EINVAL)
            errno = ENOENT; /* something else has taken its name */
        if (length <= 0)
            return false;
        node.size = (uint64_t)length;
        node.target = cpir_catalog_add_string(catalog, target, node.size);
    } else if (S_ISREG(node.mode)) {
        if (faccessat(parent->descriptor, name, R_OK, AT_EACCESS) != 0)
            return false;
        node.file.first_page = CPIR_UNPLACED;
        node.source_id = file_id(parent, name, status);
    } else if (device_of(status) != parent->device ||
               (status->stx_attributes & STATX_ATTR_MOUNT_ROOT)) {
        node.source_id = CPIR_MOUNT_POINT;
    }
    if (!take_xattrs_at(scan, parent, name, &node))
        return false;
    cpir_catalog_add_node(catalog, &node);
    return true;
}

static bool is_own_mount(const struct cpir_source *source, dev_t device)
{
    for (const dev_t *own = source->own_mounts; own != NULL && *own != 0; own++)
        if (*own == device)
            return true;
    return false;
}

static bool is_left_out(struct scan *scan, const struct folder *parent, const char *name,
                        const struct statx *status)
{
    mode_t mode = status->stx_mode;
    const char *reason = NULL;
    if (recall(&scan->secrets, status) != NULL)
        reason = "a drive's own stores and keys are never published";
    else if (device_of(status) != parent->device && is_own_mount(scan->source, device_of(status)))
        reason = "the drive itself is mounted there";
    else if (strcmp(name, "lost+found") == 0 && S_ISDIR(mode) &&
             faccessat(parent->descriptor, name, R_OK | X_OK, AT_EACCESS) != 0)
        reason = "only root may read it";
    else
        reason = cpir_why_special(mode);
    if (reason != NULL)
        cpir_source_skip(scan->source, scan->on_disk.text, reason);
    return reason != NULL;
}

const char *cpir_why_special(mode_t mode)
{
    return S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) ? NULL
           : S_ISSOCK(mode)                                ? "it is a socket"
           : S_ISFIFO(mode)                                ? "it is a FIFO"
                                                           : "it is a device";
}

static bool is_excluded(const struct scan *scan, bool is_directory)
{
    const struct cpir_excludes *excludes = scan->source->excludes;
    return excludes != NULL &&
           cpir_is_excluded(excludes, cpir_path_bytes(&scan->in_drive), is_directory);
}

bool cpir_source_excludes(const struct cpir_source *source, const char *path, bool is_directory)
{
    if (source->excludes == NULL || source->excludes->count == 0 || *path == '\0')
        return false;
    for (const char *end = path + strlen(path); end != NULL;
         end = memrchr(path, '/', (size_t)(end - path))) {
        struct cpir_bytes part = {(const uint8_t *)path, (size_t)(end - path)};
        if (cpir_is_excluded(source->excludes, part, is_directory || *end == '/'))
            return true;
    }
    return false;
}

/* A mount that is dead, or another user's, still tells its device. */
static bool is_closed_mount_to_skip(struct scan *scan, const struct folder *parent,
                                    const char *name)
{
    struct statx status;
    if (statx(parent->descriptor, name, AT_SYMLINK_NOFOLLOW | AT_STATX_DONT_SYNC, 0, &status) !=
            0 ||
        device_of(&status) == parent->device ||
        !(scan->source->one_file_system || is_own_mount(scan->source, device_of(&status))))
        return false;
    cpir_source_skip(scan->source, scan->on_disk.text, "what is mounted there does not answer");
    return true;
}

static bool add_entry(struct scan *scan, const struct folder *parent, const char *name,
                      struct cpir_error *error)
{
    struct cpir_catalog *catalog = &scan->source->catalog;
    struct statx status;
    step(scan, parent, name);
    if (!cpir_source_stat(parent->descriptor, name, &status)) {
        cpir_source_error(scan->on_disk.text, error);
        return cpir_errno_means_vanished() || is_excluded(scan, true) ||
               is_closed_mount_to_skip(scan, parent, name);
    }
    if (is_excluded(scan, S_ISDIR(status.stx_mode)) || is_left_out(scan, parent, name, &status))
        return true;
    if (!cpir_check_depth(parent->depth + 1, scan->on_disk.text, error))
        return false;

    bool has_other_names = !S_ISDIR(status.stx_mode) && status.stx_nlink > 1;
    const struct known_file *known = has_other_names ? recall(&scan->linked, &status) : NULL;
    uint32_t id = known != NULL ? known->node : (uint32_t)catalog->node_count;
    if (known == NULL) {
        if (!add_node(scan, parent, name, &status))
            return cpir_errno_means_vanished() || cpir_source_error(scan->on_disk.text, error);
        if (has_other_names)
            remember(&scan->linked, &status, id);
    }
    cpir_catalog_add_entry(catalog, parent->node, name, strlen(name), id);
    return cpir_source_check_size(scan->source, 0, 0, error);
}

static int is_name(const struct dirent *entry)
{
    return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

static int by_bytes(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

static bool list_folder(struct scan *scan, const struct folder *folder, struct cpir_error *error)
{
    struct dirent **entries = NULL;
    int count = scandirat(folder->descriptor, ".", &entries, is_name, by_bytes);
    bool ok = count >= 0 || errno == ENOENT || cpir_source_error(scan->on_disk.text, error);
    for (int i = 0; i < count; i++) {
        ok = ok && add_entry(scan, folder, entries[i]->d_name, error);
        free(entries[i]);
    }
    free(entries);
    return ok;
}

static bool scan_folder(struct scan *scan, const struct folder *folder, struct cpir_error *error);

static bool scan_child(struct scan *scan, const struct folder *parent, size_t index,
                       struct cpir_error *error)
{
    struct cpir_catalog *catalog = &scan->source->catalog;
    struct cpir_entry *entry = &catalog->entries[index];
    const char *name = cpir_entry_name(catalog, entry);
    step(scan, parent, name);
    CPIR_CLOSED int directory =
        openat(parent->descriptor, name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    struct statx status;
    if (directory < 0 || !cpir_source_stat(directory, "", &status)) {
        entry->node = CPIR_NO_NODE;
        scan->has_gaps = true;
        return cpir_errno_means_vanished() || cpir_source_error(scan->on_disk.text, error);
    }
    struct folder child = {entry->node,          directory,         device_of(&status),
                           parent->filesystem,   parent->depth + 1, scan->on_disk.length,
                           scan->in_drive.length};
    if (child.device != parent->device) {
        if (scan->source->one_file_system)
            return true;
        child.filesystem = cpir_filesystem_id(directory, &status);
    }
    return scan_folder(scan, &child, error);
}

static bool scan_folder(struct scan *scan, const struct folder *folder, struct cpir_error *error)
{
    const struct cpir_catalog *catalog = &scan->source->catalog;
    size_t first = catalog->entry_count;
    bool ok = list_folder(scan, folder, error);
    for (size_t i = first, end = catalog->entry_count; ok && i < end; i++)
        if (S_ISDIR(catalog->nodes[catalog->entries[i].node].mode))
            ok = scan_child(scan, folder, i, error);
    return ok;
}

static struct scan start_scan(struct cpir_source *source, const char *disk_path,
                              const char *drive_path)
{
    cpir_raise_descriptor_limit(); /* one for each level of the tree */
    struct scan scan = {.source = source,
                        .on_disk = cpir_path_new(disk_path),
                        .in_drive = cpir_path_new(drive_path)};
    struct statx secret;
    for (size_t i = 0; source->secrets != NULL && source->secrets[i] != NULL; i++)
        if (statx(AT_FDCWD, source->secrets[i], 0, STATX_INO, &secret) == 0)
            remember(&scan.secrets, &secret, 0);
    return scan;
}

static void end_scan(struct scan *scan)
{
    cpir_stripped_warn(&scan->stripped, scan->source->keeps_xattrs);
    tdestroy(scan->linked, free);
    tdestroy(scan->secrets, free);
    cpir_path_free(&scan->on_disk);
    cpir_path_free(&scan->in_drive);
}

bool cpir_source_scan(struct cpir_source *source, struct cpir_error *error)
{
    struct statx status;
    source->root = open(source->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (source->root < 0 || !cpir_source_stat(source->root, "", &status))
        return CPIR_FAIL_ERRNO(error, "%s", source->path);
    CPIR_SCOPED(end_scan) struct scan scan = start_scan(source, source->path, "");
    struct cpir_node root = {.inode = CPIR_ROOT_INODE};
    cpir_take_attributes(&root, &status);
    cpir_catalog_add_node(&source->catalog, &root);
    if (!take_xattrs(&scan, source->root, NULL, source->catalog.nodes))
        return cpir_source_error(source->path, error);

    struct folder top = {.node = CPIR_ROOT,
                         .descriptor = source->root,
                         .device = device_of(&status),
                         .filesystem = cpir_filesystem_id(source->root, &status),
                         .on_disk = scan.on_disk.length};
    bool ok = recall(&scan.secrets, &status) == NULL
                  ? scan_folder(&scan, &top, error)
                  : CPIR_FAIL(error, "%s is one of the drive's own stores", source->path);
    if (scan.has_gaps)
        cpir_tree_prune(&source->catalog);
    cpir_source_count(source);
    return ok;
}

bool cpir_source_scan_for(struct cpir_source *source, const char *disk_path, const char *drive_path,
                          uint32_t *node, struct cpir_error *error)
{
    struct statx status;
    CPIR_CLOSED int file = open(disk_path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (file < 0 || !cpir_source_stat(file, "", &status))
        return CPIR_FAIL_ERRNO(error, "%s", disk_path);
    CPIR_SCOPED(end_scan) struct scan scan = start_scan(source, disk_path, drive_path);
    struct folder here = {.node = CPIR_ROOT,
                          .descriptor = AT_FDCWD,
                          .device = device_of(&status),
                          .filesystem = cpir_filesystem_id(file, &status)};
    *node = CPIR_NO_NODE;
    if (is_left_out(&scan, &here, disk_path, &status))
        return true;
    if (!cpir_source_add_origin(source, drive_path, disk_path))
        return CPIR_FAIL(error, "%s and another source would both become %s", disk_path,
                         drive_path);
    *node = (uint32_t)source->catalog.node_count;
    struct folder top = {*node,
                         file,
                         here.device,
                         here.filesystem,
                         cpir_depth_of(drive_path),
                         scan.on_disk.length,
                         scan.in_drive.length};
    if (!cpir_check_depth(top.depth, drive_path, error))
        return false;
    return add_node(&scan, &here, disk_path, &status)
               ? !S_ISDIR(status.stx_mode) || scan_folder(&scan, &top, error)
               : cpir_source_error(disk_path, error);
}

void cpir_source_skip(struct cpir_source *source, const char *path, const char *reason)
{
    cpir_log_warning("skipping %s: %s", cpir_short_path(path).text, reason);
    source->skipped++;
}

bool cpir_source_check_size(struct cpir_source *source, uint64_t more_names, uint64_t more_bytes,
                            struct cpir_error *error)
{
    const struct cpir_catalog *catalog = &source->catalog;
    if (source->memory == 0)
        source->memory = cpir_memory_limit();
    struct cpir_listed_size size = {
        cpir_max(catalog->node_count, catalog->entry_count + more_names),
        catalog->strings_size + more_bytes, catalog->xattrs_size};
    return cpir_check_listed_size(size, source->memory, error);
}

void cpir_source_count(struct cpir_source *source)
{
    const struct cpir_catalog *catalog = &source->catalog;
    cpir_count_files(catalog, &source->file_count, &source->bytes);
    source->largest = 0;
    for (size_t i = 0; i < catalog->node_count; i++)
        if (S_ISREG(catalog->nodes[i].mode))
            source->largest = cpir_max(source->largest, catalog->nodes[i].size);
}

void cpir_source_free(struct cpir_source *source)
{
    if (source->path != NULL && source->catalog.node_count > 0)
        close(source->root);
    cpir_catalog_free(&source->catalog);
    cpir_spool_free(&source->spool);
    tdestroy(source->origins, free);
    tdestroy(source->replaced, free);
}
