/* Reading the files that a scan has listed, which may have changed or vanished since. */
#include "owner/source.h"

#include <errno.h>
#include <fcntl.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "owner/access.h"
#include "owner/identity.h"
#include "owner/source_xattrs.h"
#include "owner/tree.h"

/* Time stamps move in steps: of a clock tick, or of two seconds on old filesystems. */
#define FINE_STEP 0.02
#define COARSE_STEP 2.0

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

static bool visit_directory(struct visit *visit, const struct cpir_node *node, const char *path,
                            int directory, struct cpir_error *error);

static bool visit_child(struct visit *visit, struct cpir_source_file *file,
                        struct cpir_error *error)
{
    if (S_ISREG(file->node->mode))
        return visit->visit(visit->context, file, error);
    CPIR_CLOSED int directory =
        openat(file->parent, file->name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    file->vanished = directory < 0 && cpir_errno_means_vanished();
    return directory < 0 ? CPIR_FAIL_ERRNO(error, "%s", file->path)
                         : visit_directory(visit, file->node, file->path, directory, error);
}

static bool visit_directory(struct visit *visit, const struct cpir_node *node, const char *path,
                            int directory, struct cpir_error *error)
{
    struct cpir_source *source = visit->source;
    for (size_t i = 0; i < node->directory.entry_count; i++) {
        struct cpir_entry *entry = &source->catalog.entries[node->directory.first_entry + i];
        struct cpir_node *child = &source->catalog.nodes[entry->node];
        if (!S_ISDIR(child->mode) &&
            !(S_ISREG(child->mode) && child->file.first_page == CPIR_UNPLACED))
            continue;
        const char *name = cpir_entry_name(&source->catalog, entry);
        CPIR_FREED char *child_path = cpir_join_path(path, name);
        struct cpir_source_file file = {visit->source, child, child_path, name, directory, false};
        if (visit_child(visit, &file, error))
            continue;
        if (!file.vanished)
            return false;
        cpir_log_warning("skipping %s: it has vanished", child_path);
        const char *relative = child_path + strlen(source->path);
        if (source->vanished != NULL)
            report_vanished(source, entry->node, relative + strspn(relative, "/"));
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
    bool ok = visit_directory(&state, source->catalog.nodes, source->path, source->root, error) &&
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

int cpir_source_open(struct cpir_source_file *file, struct cpir_error *error)
{
    struct statx status;
    struct cpir_node *node = file->node;
    int descriptor =
        openat(file->parent, file->name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (descriptor < 0 || !cpir_source_stat(descriptor, "", &status)) {
        file->vanished = cpir_errno_means_vanished();
        cpir_error_set_errno(error, "%s", file->path);
    } else if (!S_ISREG(status.stx_mode)) {
        file->vanished = true;
        cpir_error_set(error, "%s is no longer a file", file->path);
    } else if (file->source->keeps_xattrs &&
               !cpir_read_xattrs(descriptor, NULL, &file->source->catalog, node)) {
        cpir_error_set_errno(error, "%s: its extended attributes", file->path);
    } else {
        cpir_take_attributes(node, &status);
        if (!file->source->keeps_xattrs)
            cpir_drop_attributes(descriptor, NULL, &node->mode);
        let_stamps_settle(&node->ctime);
        node->source_id = cpir_file_id(cpir_filesystem_id(descriptor, &status), &status);
        if (node->source_id != 0 && !cpir_next_write_shows(descriptor))
            node->source_id = 0;
        return descriptor;
    }
    cpir_close_at(&descriptor);
    return -1;
}

bool cpir_source_is_unchanged(int file, const struct cpir_node *node)
{
    struct statx status;
    struct cpir_node now;
    if (!cpir_source_stat(file, "", &status))
        return false;
    cpir_take_attributes(&now, &status);
    return cpir_same_stamps(&now, node);
}

bool cpir_same_stamps(const struct cpir_node *a, const struct cpir_node *b)
{
    return a->size == b->size && a->mtime.tv_sec == b->mtime.tv_sec &&
           a->mtime.tv_nsec == b->mtime.tv_nsec && a->ctime.tv_sec == b->ctime.tv_sec &&
           a->ctime.tv_nsec == b->ctime.tv_nsec;
}
