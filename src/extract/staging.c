#include "extract/staging.h"

#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/system_entries.h"

#define PREFIX ".cpirfs-restore-"

DIR *cpir_listing_open(int parent, const char *name)
{
    int directory = openat(parent, name, CPIR_DIRECTORY_FLAGS);
    DIR *listing = directory < 0 ? NULL : fdopendir(directory);
    if (listing == NULL)
        cpir_close_at(&directory);
    return listing;
}

const char *cpir_listing_next(DIR *listing)
{
    for (const struct dirent *entry; listing != NULL && (entry = readdir(listing)) != NULL;)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            return entry->d_name;
    return NULL;
}

void cpir_listing_close(DIR *const *listing)
{
    if (*listing != NULL)
        closedir(*listing);
}

static char *name_for(const struct cpir_256 *job)
{
    return cpir_format(PREFIX "%.16s", cpir_256_hex(job).text);
}

/* A tree that was published while half restored has the plain name in it. */
char *cpir_staging_name(const struct cpir_extract_plan *plan)
{
    char *name = name_for(&plan->request->job);
    for (size_t i = 1; i < plan->count; i++) {
        if (plan->targets[i].parent != 0 || strcmp(plan->targets[i].name, name) != 0)
            continue;
        char *longer = cpir_format("%s+", name);
        free(name);
        name = longer;
        i = 0;
    }
    return name;
}

/* Some filesystems give all files one owner, so ask whom a new file belongs to. */
static bool is_ours(int staging)
{
    struct stat directory, probe;
    if (fstat(staging, &directory) != 0)
        return false;
    if (directory.st_uid == geteuid())
        return true;
    struct cpir_256 id = cpir_256_random();
    struct cpir_hex name = cpir_256_hex(&id);
    CPIR_CLOSED int file = openat(staging, name.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0);
    bool same = file >= 0 && fstat(file, &probe) == 0 && probe.st_uid == directory.st_uid;
    unlinkat(staging, name.text, 0);
    errno = EPERM;
    return same;
}

int cpir_staging_open(int root, const char *name, struct cpir_error *error)
{
    int staging = mkdirat(root, name, S_IRWXU) == 0 || errno == EEXIST
                      ? openat(root, name, CPIR_DIRECTORY_FLAGS)
                      : -1;
    if (staging >= 0 && is_ours(staging))
        return staging;
    cpir_error_set_errno(error, "cannot write in %s", name);
    cpir_close_at(&staging);
    return -1;
}

void cpir_staging_remove(int root, const char *name)
{
    CPIR_LISTING *listing = cpir_listing_open(root, name);
    for (const char *entry; (entry = cpir_listing_next(listing)) != NULL;)
        unlinkat(dirfd(listing), entry, 0);
    unlinkat(root, name, AT_REMOVEDIR);
}

bool cpir_extract_check_empty(const char *path, const struct cpir_256 *job,
                              struct cpir_error *error)
{
    CPIR_LISTING *listing = opendir(path);
    if (listing == NULL)
        return errno == ENOENT || CPIR_FAIL_ERRNO(error, "%s", path);
    CPIR_FREED char *own = name_for(job);
    CPIR_FREED char *foreign = NULL;
    for (const char *name; (name = cpir_listing_next(listing)) != NULL;) {
        if (strncmp(name, own, strlen(own)) == 0)
            return true;
        if (foreign == NULL && !cpir_is_system_entry(name) && fnmatch(PREFIX "*", name, 0) != 0)
            foreign = cpir_copy_string(name);
    }
    return foreign == NULL ||
           CPIR_FAIL(error, "%s is not empty (it has %s), and nothing is overwritten", path,
                     foreign);
}
