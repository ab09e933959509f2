#include "owner/source/access.h"

#include <errno.h>
#include <linux/limits.h>
#include <stdlib.h>
#include <sys/xattr.h>

#include "base/log.h"
#include "base/units.h"
#include "drive/catalog/acl.h"
#include "drive/catalog/path.h"
#include "drive/catalog/xattrs.h"

void cpir_stripped_add(struct cpir_stripped *stripped, const char *path)
{
    if (stripped->count++ == 0)
        stripped->first = cpir_copy_string(cpir_short_path(path).text);
}

void cpir_stripped_warn(struct cpir_stripped *stripped, bool keeps_xattrs)
{
    if (stripped->count > 0)
        cpir_log_warning(
            "the ACLs %sof %s are not published (first: %s); "
            "no mode grants more than its ACL did. %s",
            keeps_xattrs ? "" : "and extended attributes ",
            cpir_count_text(stripped->count, "file", "files").text, stripped->first,
            keeps_xattrs
                ? "They name users or groups that this machine lacks, or are of NFSv4's kind"
                : "--xattrs keeps them");
    free(stripped->first);
}

bool cpir_drop_attributes(int descriptor, const char *path, mode_t *mode)
{
    char names[1024];
    ssize_t size = descriptor >= 0 ? flistxattr(descriptor, names, sizeof names)
                                   : llistxattr(path, names, sizeof names);
    bool loses = size < 0 && (errno == ERANGE || errno == E2BIG);
    for (ssize_t at = 0; at < size; at += (ssize_t)strlen(names + at) + 1)
        loses |= strcmp(names + at, CPIR_SELINUX_NAME) != 0;
    if (!loses)
        return false;
    CPIR_FREED uint8_t *acl = cpir_alloc(XATTR_SIZE_MAX, 1);
    size = descriptor >= 0 ? fgetxattr(descriptor, CPIR_ACL_NAME, acl, XATTR_SIZE_MAX)
                           : lgetxattr(path, CPIR_ACL_NAME, acl, XATTR_SIZE_MAX);
    if (size >= 0 || (errno != ENODATA && errno != ENOTSUP))
        *mode = cpir_mode_without_acl(*mode, (struct cpir_bytes){acl, size < 0 ? 0 : (size_t)size});
    return true;
}
