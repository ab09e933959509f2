#include "mountpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <mntent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>

char *mountpoint_resolve(const char *path, struct cpir_error *error)
{
    struct stat status;
    char *resolved = realpath(path, NULL);
    if (resolved == NULL || stat(resolved, &status) != 0) {
        cpir_error_set_errno(error, "the mount point %s", path);
        if (errno == ENOTCONN)
            cpir_error_add_line(error, "A mount there has died; remove it with fusermount3 -u.");
    } else if (!S_ISDIR(status.st_mode)) {
        cpir_error_set(error, "the mount point %s is not a directory", path);
    } else {
        return resolved;
    }
    free(resolved);
    return NULL;
}

bool mountpoint_forbid_symlinks(const char *mountpoint, struct cpir_error *error)
{
    struct mount_attr change = {.attr_set = MOUNT_ATTR_NOSYMFOLLOW};
    if (mount_setattr(AT_FDCWD, mountpoint, 0, &change, sizeof change) == 0)
        return true;
    cpir_error_set_errno(error, "cannot set nosymfollow on %s", mountpoint);
    cpir_error_add_line(error, "That needs root and Linux 5.14; mount as root, or leave it out.");
    return false;
}

bool mountpoint_holds(const char *mountpoint, const char *source)
{
    FILE *table = setmntent("/proc/self/mounts", "r");
    if (table == NULL)
        return false;
    bool taken = false;
    for (const struct mntent *entry; (entry = getmntent(table)) != NULL;)
        if (strcmp(entry->mnt_dir, mountpoint) == 0)
            taken = strcmp(entry->mnt_fsname, source) == 0;
    endmntent(table);
    return taken;
}
