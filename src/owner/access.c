#include "owner/access.h"

#include <errno.h>
#include <linux/limits.h>
#include <linux/posix_acl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include "base/encoding.h"

#define ACL_VERSION 2
#define ACL_HEADER_SIZE 4
#define ACL_ENTRY_SIZE 8

/* Without the ACL a named user falls to the group or to others, and a named group to others. */
mode_t cpir_mode_within(mode_t mode, struct cpir_acl_summary acl)
{
    mode_t group = acl.group & acl.named_users, others = acl.named_users & acl.named_groups;
    return mode & (~(mode_t)(S_IRWXG | S_IRWXO) | (group & S_IRWXO) << 3 | (others & S_IRWXO));
}

mode_t cpir_mode_without_acl(mode_t mode, struct cpir_bytes acl)
{
    struct cpir_acl_summary summary = {0};
    if (acl.size % ACL_ENTRY_SIZE != ACL_HEADER_SIZE ||
        cpir_get_number(acl.data, ACL_HEADER_SIZE) != ACL_VERSION)
        return cpir_mode_within(mode, summary);
    summary.named_users = summary.named_groups = S_IRWXO;
    mode_t mask = mode >> 3 & S_IRWXO;
    for (size_t at = ACL_HEADER_SIZE; at < acl.size; at += ACL_ENTRY_SIZE) {
        uint64_t tag = cpir_get_number(acl.data + at, 2);
        mode_t granted = (mode_t)cpir_get_number(acl.data + at + 2, 2) & mask;
        if (tag == ACL_GROUP_OBJ)
            summary.group = granted;
        else if (tag == ACL_USER)
            summary.named_users &= granted;
        else if (tag == ACL_GROUP)
            summary.named_groups &= granted;
    }
    return cpir_mode_within(mode, summary);
}

bool cpir_drop_attributes(int descriptor, const char *path, mode_t *mode)
{
    char names[1024];
    ssize_t size = descriptor >= 0 ? flistxattr(descriptor, names, sizeof names)
                                   : llistxattr(path, names, sizeof names);
    bool loses = size < 0 && (errno == ERANGE || errno == E2BIG);
    for (ssize_t at = 0; at < size; at += (ssize_t)strlen(names + at) + 1)
        loses |= strcmp(names + at, "security.selinux") != 0;
    if (!loses)
        return false;
    CPIR_FREED uint8_t *acl = cpir_alloc(XATTR_SIZE_MAX, 1);
    size = descriptor >= 0 ? fgetxattr(descriptor, CPIR_ACL_NAME, acl, XATTR_SIZE_MAX)
                           : lgetxattr(path, CPIR_ACL_NAME, acl, XATTR_SIZE_MAX);
    if (size >= 0 || (errno != ENODATA && errno != ENOTSUP))
        *mode = cpir_mode_without_acl(*mode, (struct cpir_bytes){acl, size < 0 ? 0 : (size_t)size});
    return true;
}
