/* POSIX ACLs in the form that Linux gives them as extended attributes. With one, the group's bits
 * of a mode are its mask, so the mode alone would grant more than the ACL does. */
#pragma once

#include <sys/types.h>

#include "base/memory.h"

#define CPIR_ACL_NAME "system.posix_acl_access"
#define CPIR_DEFAULT_ACL_NAME "system.posix_acl_default"

/* The widest mode, within `mode`, that grants nobody more than the ACL did. One that cannot be
 * understood leaves only the owner. */
mode_t cpir_mode_without_acl(mode_t mode, struct cpir_bytes acl);

/* Takes bits off the entries that stand for the three parts of a mode. */
void cpir_acl_apply_umask(struct cpir_buffer acl, mode_t umask);
