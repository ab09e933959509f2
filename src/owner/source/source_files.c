/* Reading the files that a scan has listed, which may have changed or vanished since. */
#include "owner/source/source.h"

#include <errno.h>
#include <fcntl.h>
#include <search.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "owner/source/access.h"
#include "owner/source/identity.h"
#include "owner/source/source_xattrs.h"
#include "owner/tree.h"

/* Time stamps move in steps: of a clock tick, or of two seconds on old filesystems. */
#define FINE_STEP 0.02
#define COARSE_STEP 2.0

#define READ_FLAGS (O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)
#define VANISHED "it has vanished"

struct visit {
    struct cpir_source *source;
    bool (*visit)(void *context, struct cpir_source_file *file, struct cpir_error *error);
    void *context;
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

static int by_text(const void *a, const void *b)
{
    return strcmp(a, b);
}

/* Takes `text`, and returns whether it is new. */
static bool add_text(void **set, char *text)
{
    char **slot = tsearch(text, set, by_text);
    if (slot != NULL && *slot == text)
        return true;
    free(text);
    return false;
}

/* The path on disk lies behind the end of the drive's. */
bool cpir_source_add_origin(struct cpir_source *source, const char *drive_path,
                            const char *disk_path)
{
    char *both = cpir_format("%s %s", drive_path, disk_path);
    both[strlen(drive_path)] = '\0';
    return add_text(&source->origins, both);
}

static const char *origin_of(const struct cpir_source *source, const char *drive_path)
{
    const char *const *both = tfind(drive_path, &source->origins, by_text);
    return both != NULL ? *both + strlen(*both) + 1 : NULL;
}

void cpir_source_note_replaced(struct cpir_source *source, const char *path)
{
    add_text(&source->replaced, cpir_copy_string(path));
}

static void report_vanished(const struct cpir_source *source, uint32_t id, const char *path)
{
    const struct cpir_catalog *catalog = &source->catalog;
    const struct cpir_node *node = &catalog->nodes[id];
    CPIR_FREED char *full = cpir_format("%s%s", path, S_ISDIR(node->mode) ? "/" : "");
    source->vanished(source->context, full);
    for (size_t i = 0; S_ISDIR(node->mode) && i < node->directory.entry_count; i++) {
        const struct cpir_entry *entry = cpir_entry_at(catalog, node, i);
        CPIR_FREED char *child = cpir_join_path(full, cpir_entry_name(catalog, entry));
        report_vanished(source, entry->node, child);
    }
}

static bool visit_entries(struct visit *visit, const struct cpir_source_file *directory,
                          const char *drive_path, struct cpir_error *error);

/* A tree that is put together has directories that are not on disk, and so none counts as vanished.
 */
static bool visit_node(struct visit *visit, struct cpir_source_file *file, const char *drive_path,
                       struct cpir_error *error)
{
    bool ok = true;
    if (S_ISREG(file->node->mode)) {
        ok = visit->visit(visit->context, file, error);
    } else {
        if (file->parent != -1)
            file->holes.file =
                openat(file->parent, file->name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        if (file->holes.file < 0 && visit->source->path != NULL) {
            file->left_out = cpir_errno_means_vanished() ? VANISHED : NULL;
            return CPIR_FAIL_ERRNO(error, "%s", file->path);
        }
        ok = visit_entries(visit, file, drive_path, error);
    }
    cpir_close_at(&file->holes.file);
    return ok;
}

static bool visit_entries(struct visit *visit, const struct cpir_source_file *directory,
                          const char *drive_path, struct cpir_error *error)
{
    struct cpir_source *source = visit->source;
    const struct cpir_node *node = directory->node;
    for (size_t i = 0; i < node->directory.entry_count; i++) {
        struct cpir_entry *entry = &source->catalog.entries[node->directory.first_entry + i];
        struct cpir_node *child = &source->catalog.nodes[entry->node];
        if (!S_ISDIR(child->mode) &&
            !(S_ISREG(child->mode) && child->file.first_page == CPIR_UNPLACED))
            continue;
        const char *name = cpir_entry_name(&source->catalog, entry);
        CPIR_FREED char *in_drive = cpir_join_path(drive_path, name);
        CPIR_FREED char *on_disk = cpir_join_path(directory->path, name);
        const char *origin = origin_of(source, in_drive);
        struct cpir_source_file file = {.node = child,
                                        .path = origin != NULL ? origin : on_disk,
                                        .source = source,
                                        .name = origin != NULL ? origin : name,
                                        .parent = origin != NULL ? AT_FDCWD : directory->holes.file,
                                        .holes.file = -1};
        if (visit_node(visit, &file, in_drive, error))
            continue;
        if (file.left_out == NULL || tfind(in_drive, &source->replaced, by_text) != NULL)
            return false;
        cpir_log_warning("skipping %s: %s", file.path, file.left_out);
        if (source->vanished != NULL)
            report_vanished(source, entry->node, in_drive);
        source->skipped++;
        entry->node = CPIR_NO_NODE;
        visit->has_gaps = true;
    }
    return true;
}

bool cpir_source_visit(struct cpir_source *source,
                       bool (*visit)(void *context, struct cpir_source_file *file,
                                     struct cpir_error *error),
                       bool (*finish)(void *context, struct cpir_error *error), void *context,
                       struct cpir_error *error)
{
    struct visit state = {source, visit, context, false};
    const char *path = source->path != NULL ? source->path : origin_of(source, "");
    CPIR_CLOSED int origin =
        source->path == NULL && path != NULL ? open(path, O_PATH | O_CLOEXEC) : -1;
    struct cpir_source_file root = {.node = source->catalog.nodes,
                                    .path = path != NULL ? path : "",
                                    .holes.file = source->path != NULL ? source->root : origin};
    bool ok = visit_entries(&state, &root, "", error) && (finish == NULL || finish(context, error));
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
        return CPIR_FAIL_ERRNO(error, "%s", file->path);
    }
    if (!S_ISREG(status.stx_mode)) {
        file->left_out = VANISHED;
        return CPIR_FAIL(error, "%s is no longer a file", file->path);
    }
    cpir_take_attributes(node, &status);
    if (!file->source->keeps_xattrs)
        cpir_drop_attributes(descriptor, NULL, &node->mode);
    else if (!cpir_read_xattrs(descriptor, NULL, &file->source->catalog, node))
        return CPIR_FAIL_ERRNO(error, "%s: its extended attributes", file->path);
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
