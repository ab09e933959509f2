#include "owner/source.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <search.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/encoding.h"
#include "base/file.h"
#include "base/log.h"

/* Time stamps move in steps: of a clock tick, or of two seconds on old filesystems. */
#define FINE_STEP 0.02
#define COARSE_STEP 2.0

struct identity {
    dev_t device;
    ino_t inode;
    uint32_t node;
};

struct scan {
    struct cpir_source *source;
    void *linked;  /* identities of files with several names, for tsearch */
    void *secrets; /* and of what is never published */
};

static int by_identity(const void *left, const void *right)
{
    const struct identity *a = left, *b = right;
    return a->device != b->device ? cpir_compare(a->device, b->device)
                                  : cpir_compare(a->inode, b->inode);
}

static const struct identity *recall(void *const *tree, const struct stat *status)
{
    struct identity key = {status->st_dev, status->st_ino, 0};
    const struct identity *const *found = tfind(&key, tree, by_identity);
    return found == NULL ? NULL : *found;
}

static void remember(void **tree, const struct stat *status, uint32_t node)
{
    struct identity *identity = cpir_alloc(1, sizeof *identity);
    *identity = (struct identity){status->st_dev, status->st_ino, node};
    if (recall(tree, status) != NULL || tsearch(identity, tree, by_identity) == NULL)
        free(identity);
}

static void take_attributes(struct cpir_node *node, const struct stat *status)
{
    node->mode = status->st_mode;
    node->uid = status->st_uid;
    node->gid = status->st_gid;
    node->size = S_ISREG(status->st_mode) ? (uint64_t)status->st_size : 0;
    node->mtime = status->st_mtim;
    node->ctime = status->st_ctim;
}

/* From the path alone, so that it is the same in every generation. */
static uint64_t inode_number(uint64_t parent, const char *name)
{
    uint8_t text[sizeof parent + NAME_MAX];
    size_t length = strnlen(name, NAME_MAX);
    cpir_put_number(text, sizeof parent, parent);
    memcpy(text + sizeof parent, name, length);
    struct cpir_256 hash = cpir_hash((struct cpir_bytes){text, sizeof parent + length});
    return cpir_max(cpir_get_number(hash.bytes, sizeof parent) >> 1, 2);
}

/* False with errno set. */
static bool add_node(struct cpir_source *source, struct cpir_node *node, int directory,
                     const char *name)
{
    if (S_ISLNK(node->mode)) {
        char target[PATH_MAX];
        ssize_t length = readlinkat(directory, name, target, sizeof target - 1);
        if (length <= 0)
            return false;
        node->size = (uint64_t)length;
        node->target = cpir_catalog_add_string(&source->catalog, target, node->size);
    } else if (S_ISREG(node->mode)) {
        if (faccessat(directory, name, R_OK, AT_EACCESS) != 0)
            return false;
        node->file.first_page = CPIR_UNPLACED;
        source->file_count++;
        source->bytes += node->size;
        source->largest = cpir_max(source->largest, node->size);
    }
    cpir_catalog_add_node(&source->catalog, node);
    return true;
}

static bool is_left_out(struct scan *scan, const char *path, const struct stat *status)
{
    struct cpir_source *source = scan->source;
    const char *relative = path + strlen(source->path);
    mode_t mode = status->st_mode;
    if (source->excludes != NULL &&
        cpir_is_excluded(source->excludes, relative + strspn(relative, "/"), S_ISDIR(mode)))
        return true;
    if (recall(&scan->secrets, status) != NULL)
        cpir_log_warning("skipping %s: a drive's own stores and keys are never published", path);
    else if (!S_ISREG(mode) && !S_ISDIR(mode) && !S_ISLNK(mode))
        cpir_log_warning("skipping %s: it is a %s", path,
                         S_ISSOCK(mode)   ? "socket"
                         : S_ISFIFO(mode) ? "FIFO"
                                          : "device");
    else
        return false;
    source->skipped++;
    return true;
}

static bool add_entry(struct scan *scan, const struct cpir_place *parent, int directory,
                      const char *name, struct cpir_error *error)
{
    struct cpir_catalog *catalog = &scan->source->catalog;
    const char *slash = parent->path[strlen(parent->path) - 1] == '/' ? "" : "/";
    CPIR_FREED char *path = cpir_format("%s%s%s", parent->path, slash, name);
    struct stat status;
    if (fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT || CPIR_FAIL_ERRNO(error, "%s", path);
    if (is_left_out(scan, path, &status))
        return true;

    bool has_other_names = !S_ISDIR(status.st_mode) && status.st_nlink > 1;
    const struct identity *known = has_other_names ? recall(&scan->linked, &status) : NULL;
    uint32_t id = known != NULL ? known->node : (uint32_t)catalog->node_count;
    if (known == NULL) {
        struct cpir_node node = {.inode = inode_number(catalog->nodes[parent->node].inode, name)};
        take_attributes(&node, &status);
        if (!add_node(scan->source, &node, directory, name))
            return CPIR_FAIL_ERRNO(error, "%s", path);
        if (has_other_names)
            remember(&scan->linked, &status, id);
    }
    cpir_catalog_add_entry(catalog, parent->node, name, strlen(name), id);
    return true;
}

static int is_name(const struct dirent *entry)
{
    return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

static int by_bytes(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

static bool list_directory(void *context, const struct cpir_place *place, int directory,
                           struct cpir_error *error)
{
    struct dirent **entries = NULL;
    int count = scandirat(directory, ".", &entries, is_name, by_bytes);
    bool ok = count >= 0 || CPIR_FAIL_ERRNO(error, "%s", place->path);
    for (int i = 0; i < count; i++) {
        ok = ok && add_entry(context, place, directory, entries[i]->d_name, error);
        free(entries[i]);
    }
    free(entries);
    return ok;
}

bool cpir_source_scan(struct cpir_source *source, struct cpir_error *error)
{
    cpir_raise_descriptor_limit(); /* one for each level of the tree */
    struct stat status, secret;
    source->root = open(source->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (source->root < 0 || fstat(source->root, &status) != 0)
        return CPIR_FAIL_ERRNO(error, "%s", source->path);
    struct cpir_node root = {.inode = 1};
    take_attributes(&root, &status);
    cpir_catalog_add_node(&source->catalog, &root);

    struct scan scan = {.source = source};
    for (size_t i = 0; source->secrets != NULL && source->secrets[i] != NULL; i++)
        if (stat(source->secrets[i], &secret) == 0)
            remember(&scan.secrets, &secret, 0);
    struct cpir_walker walker = {.enter = list_directory, .context = &scan};
    bool ok =
        recall(&scan.secrets, &status) == NULL
            ? cpir_walk(&source->catalog, CPIR_ROOT, source->path, source->root, &walker, error)
            : CPIR_FAIL(error, "%s is one of the drive's own stores", source->path);
    tdestroy(scan.linked, free);
    tdestroy(scan.secrets, free);
    return ok;
}

void cpir_source_free(struct cpir_source *source)
{
    if (source->catalog.node_count > 0)
        close(source->root);
    cpir_catalog_free(&source->catalog);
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

int cpir_source_open(const struct cpir_place *place, struct cpir_node *node,
                     struct cpir_error *error)
{
    struct stat status;
    int file = openat(place->parent, place->name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (file < 0 || fstat(file, &status) != 0) {
        cpir_error_set_errno(error, "%s", place->path);
    } else if (!S_ISREG(status.st_mode)) {
        cpir_error_set(error, "%s is no longer a file", place->path);
    } else {
        take_attributes(node, &status);
        let_stamps_settle(&node->ctime);
        return file;
    }
    cpir_close_at(&file);
    return -1;
}

bool cpir_source_is_unchanged(int file, const struct cpir_node *node)
{
    struct stat status;
    struct cpir_node now;
    if (fstat(file, &status) != 0)
        return false;
    take_attributes(&now, &status);
    return cpir_same_stamps(&now, node);
}

bool cpir_same_stamps(const struct cpir_node *a, const struct cpir_node *b)
{
    return a->size == b->size && a->mtime.tv_sec == b->mtime.tv_sec &&
           a->mtime.tv_nsec == b->mtime.tv_nsec && a->ctime.tv_sec == b->ctime.tv_sec &&
           a->ctime.tv_nsec == b->ctime.tv_nsec;
}
