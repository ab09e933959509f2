/* Reading the files that a scan has listed, which may have changed or vanished since. */
#include "owner/source/source.h"

#include <errno.h>
#include <fcntl.h>
#include <search.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/units.h"
#include "drive/catalog/walk.h"
#include "drive/catalog/xattrs.h"
#include "owner/source/access.h"
#include "owner/source/identity.h"
#include "owner/source/source_xattrs.h"
#include "owner/tree.h"

/* Time stamps move in steps: of a clock tick, or of two seconds on old filesystems. */
#define FINE_STEP 0.02
#define COARSE_STEP 2.0

#define READ_FLAGS (O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)
#define VANISHED "it has vanished"

/* A directory that is being visited. */
struct folder {
    int descriptor;              /* -1 if it is not on disk */
    size_t path_start, path_end; /* in `on_disk`, which holds an origin behind its parent's path */
};

struct visit {
    struct cpir_source *source;
    bool (*visit)(void *context, struct cpir_source_file *file, struct cpir_error *error);
    void *context;
    struct cpir_tree_walk walk;
    struct cpir_path on_disk;
    struct folder *folders; /* from the root down */
    size_t folder_count, folder_capacity;
    bool has_gaps;
};

bool cpir_source_stat(int directory, const char *name, struct statx *status)
{
    return statx(directory, name, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH | AT_NO_AUTOMOUNT,
                 STATX_BASIC_STATS | STATX_BTIME, status) == 0;
}

void cpir_take_attributes(struct cpir_node *node, const struct statx *status)
{
    node->mode = status->stx_mode;
    node->uid = status->stx_uid;
    node->gid = status->stx_gid;
    node->size = S_ISREG(status->stx_mode) ? status->stx_size : 0;
    node->mtime = (struct timespec){status->stx_mtime.tv_sec, status->stx_mtime.tv_nsec};
    node->ctime = (struct timespec){status->stx_ctime.tv_sec, status->stx_ctime.tv_nsec};
}

/* The last three come where a file of another type has taken the name. */
bool cpir_errno_means_vanished(void)
{
    return errno == ENOENT || errno == ENOTDIR || errno == ELOOP || errno == ENXIO;
}

bool cpir_source_error(const char *path, struct cpir_error *error)
{
    int cause = errno;
    if (cause == E2BIG)
        cpir_error_set(error,
                       "%s: its extended attributes exceed the limit of %s, or of %s for "
                       "their names; leave them out with --no-xattrs",
                       cpir_short_path(path).text, cpir_size_text(CPIR_MAX_XATTRS_SIZE).text,
                       cpir_size_text(XATTR_LIST_MAX).text);
    else
        cpir_error_set_errno(error, "%s", cpir_short_path(path).text);
    errno = cause;
    return false;
}

static int by_text(const void *a, const void *b)
{
    return strcmp(a, b);
}

static int by_number(const void *a, const void *b)
{
    return cpir_compare(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* Takes `item`, and returns whether it is new. */
static bool add_to(void **set, void *item, int (*compare)(const void *a, const void *b))
{
    void **slot = tsearch(item, set, compare);
    if (slot != NULL && *slot == item)
        return true;
    free(item);
    return false;
}

/* The path on disk lies behind the end of the drive's. */
bool cpir_source_add_origin(struct cpir_source *source, const char *drive_path,
                            const char *disk_path)
{
    char *both = cpir_format("%s %s", drive_path, disk_path);
    both[strlen(drive_path)] = '\0';
    return add_to(&source->origins, both, by_text);
}

static const char *origin_of(const struct cpir_source *source, const char *drive_path)
{
    const char *const *both = tfind(drive_path, &source->origins, by_text);
    return both != NULL ? *both + strlen(*both) + 1 : NULL;
}

void cpir_source_note_replaced(struct cpir_source *source, uint64_t inode)
{
    add_to(&source->replaced, memcpy(cpir_alloc(1, sizeof inode), &inode, sizeof inode), by_number);
}

static bool replaces_another(const struct visit *visit)
{
    const struct cpir_tree_walk *walk = &visit->walk;
    uint64_t inode =
        cpir_inode_number(walk->catalog->nodes[walk->parent].inode, cpir_walk_name(walk));
    return tfind(&inode, &visit->source->replaced, by_number) != NULL;
}

static void report_vanished(const struct cpir_source *source, uint32_t id, const char *path)
{
    CPIR_WALK walk = cpir_walk_start(&source->catalog, id, path);
    do {
        if (S_ISDIR(source->catalog.nodes[walk.node].mode))
            cpir_path_step(&walk.path, walk.path.length, "");
        source->vanished(source->context, walk.path.text);
    } while (cpir_walk_next(&walk));
}

static void leave_out(struct visit *visit, const struct cpir_source_file *file)
{
    struct cpir_source *source = visit->source;
    cpir_source_skip(source, file->path, file->left_out);
    if (source->vanished != NULL)
        report_vanished(source, visit->walk.node, visit->walk.path.text);
    source->catalog.entries[visit->walk.entry].node = CPIR_NO_NODE;
    visit->walk.skips = visit->has_gaps = true;
}

static void close_folders_below(struct visit *visit, size_t depth)
{
    while (visit->folder_count > depth)
        cpir_close_at(&visit->folders[--visit->folder_count].descriptor);
}

/* A tree that is put together has directories that are not on disk, and so none counts as vanished.
 */
static bool enter(struct visit *visit, struct cpir_source_file *file, struct cpir_error *error)
{
    errno = ENOENT;
    int descriptor = file->parent == -1 ? -1
                                        : openat(file->parent, file->name,
                                                 O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (descriptor < 0 && (visit->source->path != NULL || errno == EMFILE || errno == ENFILE)) {
        file->left_out = cpir_errno_means_vanished() ? VANISHED : NULL;
        return cpir_source_error(file->path, error);
    }
    visit->folders = cpir_grow(visit->folders, &visit->folder_capacity, visit->folder_count + 1,
                               sizeof *visit->folders);
    visit->folders[visit->folder_count++] = (struct folder){
        descriptor, (size_t)(file->path - visit->on_disk.text), visit->on_disk.length};
    return true;
}

/* Where the walk's entry lies on disk. */
static struct cpir_source_file locate(struct visit *visit)
{
    const struct cpir_tree_walk *walk = &visit->walk;
    const struct folder *parent = &visit->folders[walk->depth - 1];
    const char *origin = origin_of(visit->source, walk->path.text);
    const char *name = origin != NULL ? origin : cpir_walk_name(walk);
    cpir_path_step(&visit->on_disk, parent->path_end, name);
    return (struct cpir_source_file){
        .node = &visit->source->catalog.nodes[walk->node],
        .path = visit->on_disk.text +
                (origin != NULL ? visit->on_disk.length - strlen(origin) : parent->path_start),
        .source = visit->source,
        .name = name,
        .parent = origin != NULL ? AT_FDCWD : parent->descriptor,
        .holes.file = -1};
}

static bool visit_all(struct visit *visit, struct cpir_error *error)
{
    while (cpir_walk_next(&visit->walk)) {
        const struct cpir_node *node = &visit->source->catalog.nodes[visit->walk.node];
        if (!S_ISDIR(node->mode) &&
            !(S_ISREG(node->mode) && node->file.first_page == CPIR_UNPLACED))
            continue;
        close_folders_below(visit, visit->walk.depth);
        struct cpir_source_file file = locate(visit);
        bool ok = S_ISDIR(node->mode) ? enter(visit, &file, error)
                                      : visit->visit(visit->context, &file, error);
        cpir_close_at(&file.holes.file);
        if (!ok && (file.left_out == NULL || replaces_another(visit)))
            return false;
        if (!ok)
            leave_out(visit, &file);
    }
    return true;
}

static void end_visit(struct visit *visit)
{
    close_folders_below(visit, 0);
    free(visit->folders);
    cpir_walk_end(&visit->walk);
    cpir_path_free(&visit->on_disk);
}

bool cpir_source_visit(struct cpir_source *source,
                       bool (*visit)(void *context, struct cpir_source_file *file,
                                     struct cpir_error *error),
                       bool (*finish)(void *context, struct cpir_error *error), void *context,
                       struct cpir_error *error)
{
    const char *path = source->path != NULL ? source->path : origin_of(source, "");
    CPIR_SCOPED(end_visit)
    struct visit state = {.source = source,
                          .visit = visit,
                          .context = context,
                          .walk = cpir_walk_start(&source->catalog, CPIR_ROOT, ""),
                          .on_disk = cpir_path_new(path != NULL ? path : "")};
    struct cpir_source_file root = {.path = state.on_disk.text,
                                    .name = source->path != NULL ? "." : path,
                                    .parent = source->path != NULL ? source->root
                                              : path != NULL       ? AT_FDCWD
                                                                   : -1};
    bool ok = enter(&state, &root, error) && visit_all(&state, error) &&
              (finish == NULL || finish(context, error));
    if (state.has_gaps)
        cpir_tree_prune(&source->catalog);
    cpir_source_count(source);
    return ok;
}

/* A write within the same step of the clock as the last would not show in the time stamps. */
static void let_stamps_settle(const struct timespec *changed)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    double age =
        (double)(now.tv_sec - changed->tv_sec) + (double)(now.tv_nsec - changed->tv_nsec) / 1e9;
    double step = changed->tv_nsec == 0 ? COARSE_STEP : FINE_STEP;
    if (age >= 0 && age < step)
        cpir_sleep(step - age);
}

static bool is_spooled(const struct cpir_source_file *file)
{
    return (file->node->source_id & CPIR_SPOOLED) != 0;
}

static int open_on_disk(const struct cpir_source_file *file)
{
    errno = ENOENT;
    return file->parent == -1 ? -1 : openat(file->parent, file->name, READ_FLAGS);
}

bool cpir_source_open(struct cpir_source_file *file, struct cpir_error *error)
{
    if (is_spooled(file))
        return true;
    struct statx status;
    struct cpir_node *node = file->node;
    cpir_close_at(&file->holes.file);
    int descriptor = file->holes.file = open_on_disk(file);
    if (descriptor < 0 || !cpir_source_stat(descriptor, "", &status)) {
        file->left_out = cpir_errno_means_vanished() ? VANISHED : NULL;
        return cpir_source_error(file->path, error);
    }
    if (!S_ISREG(status.stx_mode)) {
        file->left_out = VANISHED;
        return CPIR_FAIL(error, "%s is no longer a file", file->path);
    }
    cpir_take_attributes(node, &status);
    file->growth = cpir_growth_start(descriptor, node);
    if (!file->source->keeps_xattrs)
        cpir_drop_attributes(descriptor, NULL, &node->mode);
    else if (!cpir_read_xattrs(descriptor, NULL, &file->source->catalog, node))
        return cpir_source_error(file->path, error);
    let_stamps_settle(&node->ctime);
    node->source_id = cpir_file_id(cpir_filesystem_id(descriptor, &status), &status);
    if (node->source_id != 0 && !cpir_next_write_shows(descriptor))
        node->source_id = 0;
    file->holes = (struct cpir_holes){descriptor, node->size, 0};
    return true;
}

uint64_t cpir_source_skip_holes(struct cpir_source_file *file, uint64_t index)
{
    return is_spooled(file) ? cpir_spool_next(&file->source->spool, file->node, index)
                            : cpir_skip_holes(&file->holes, index);
}

ssize_t cpir_source_read(const struct cpir_source_file *file, uint64_t index, uint8_t *out,
                         size_t size)
{
    if (is_spooled(file))
        return cpir_spool_read(&file->source->spool, file->node, index, out, size) ? (ssize_t)size
                                                                                   : -1;
    if (file->holes.file >= 0)
        return cpir_read_frame(file->holes.file, index, out, size);
    CPIR_CLOSED int descriptor = open_on_disk(file);
    return descriptor < 0 ? -1 : cpir_read_frame(descriptor, index, out, size);
}

bool cpir_source_is_unchanged(const struct cpir_source_file *file)
{
    struct statx status;
    struct cpir_node now;
    if (is_spooled(file) || !cpir_source_stat(file->holes.file, "", &status))
        return is_spooled(file);
    cpir_take_attributes(&now, &status);
    return cpir_same_stamps(&now, file->node);
}

bool cpir_same_stamps(const struct cpir_node *a, const struct cpir_node *b)
{
    return a->size == b->size && a->mtime.tv_sec == b->mtime.tv_sec &&
           a->mtime.tv_nsec == b->mtime.tv_nsec && a->ctime.tv_sec == b->ctime.tv_sec &&
           a->ctime.tv_nsec == b->ctime.tv_nsec;
}
