/* What becomes of a file's permissions when its extended attributes are left behind. */
#pragma once

#include <sys/types.h>

#include "base/memory.h"

#define CPIR_ACL_NAME "system.posix_acl_access"

/* What one entry of an ACL grants, as the bits of "others" in a mode. */
struct cpir_acl_summary {
    mode_t group;        /* the file's own */
    mode_t named_users;  /* what all of them may do */
    mode_t named_groups; /* likewise */
};

/* The widest mode, within `mode`, that grants nobody more than the ACL did. */
mode_t cpir_mode_within(mode_t mode, struct cpir_acl_summary acl);

/* The same for an ACL in the kernel's form. One that cannot be understood leaves only the owner. */
mode_t cpir_mode_without_acl(mode_t mode, struct cpir_bytes acl);

/* Narrows `*mode` for the file open as `descriptor`, or else at `path`, whose last symlink is not
 * followed. Returns whether it has attributes to lose; an SELinux label is not counted. */
bool cpir_drop_attributes(int descriptor, const char *path, mode_t *mode);
