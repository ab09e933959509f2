/* A POSIX ACL that an archive has as text, in the form of Linux's extended attribute. */
#pragma once

#include <archive_entry.h>

#include "drive/catalog/columns.h"

struct cpir_tar_acl {
    struct cpir_column bytes; /* none if the member has no such ACL; for free() */
    unsigned mask;
    bool has_stranger; /* a user or group with no number, neither in the archive nor here */
};

/* `type` is ARCHIVE_ENTRY_ACL_TYPE_ACCESS or _DEFAULT. */
struct cpir_tar_acl cpir_tar_acl(struct archive_entry *entry, int type);
