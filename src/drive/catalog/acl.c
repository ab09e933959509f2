#include "drive/catalog/acl.h"

#include <linux/posix_acl.h>
#include <sys/stat.h>

#include "base/encoding.h"

#define ACL_VERSION 2
#define ACL_HEADER_SIZE 4
#define ACL_ENTRY_SIZE 8
#define FIELD_SIZE 2 /* of an entry's tag, and of the permissions that follow it */

static bool is_acl(struct cpir_bytes acl)
{
    return acl.size % ACL_ENTRY_SIZE == ACL_HEADER_SIZE &&
           cpir_get_number(acl.data, ACL_HEADER_SIZE) == ACL_VERSION;
}

/* Without the ACL a named user falls to the group or to others, and a named group to others. */
mode_t cpir_mode_without_acl(mode_t mode, struct cpir_bytes acl)
{
    mode_t owner = mode & ~(mode_t)(S_IRWXG | S_IRWXO), mask = mode >> 3 & S_IRWXO;
    mode_t group = 0, named_users = S_IRWXO, named_groups = S_IRWXO;
    if (!is_acl(acl))
        return owner;
    for (size_t at = ACL_HEADER_SIZE; at < acl.size; at += ACL_ENTRY_SIZE) {
        uint64_t tag = cpir_get_number(acl.data + at, FIELD_SIZE);
        mode_t granted = (mode_t)cpir_get_number(acl.data + at + FIELD_SIZE, FIELD_SIZE) & mask;
        if (tag == ACL_GROUP_OBJ)
            group = granted;
        else if (tag == ACL_USER)
            named_users &= granted;
        else if (tag == ACL_GROUP)
            named_groups &= granted;
    }
    return owner | (group & named_users) << 3 | (mode & named_users & named_groups);
}

void cpir_acl_apply_umask(struct cpir_buffer acl, mode_t umask)
{
    if (!is_acl(cpir_bytes_of(acl)))
        return;
    for (size_t at = ACL_HEADER_SIZE; at < acl.size; at += ACL_ENTRY_SIZE) {
        uint64_t tag = cpir_get_number(acl.data + at, FIELD_SIZE);
        mode_t bits = tag == ACL_USER_OBJ ? umask >> 6
                      : tag == ACL_MASK   ? umask >> 3
                      : tag == ACL_OTHER  ? umask
                                          : 0;
        acl.data[at + FIELD_SIZE] &= (uint8_t) ~(bits & S_IRWXO);
    }
}
