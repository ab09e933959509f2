/* The extended attributes and ACLs of a member of a tar archive. */
#pragma once

#include <archive_entry.h>

#include "drive/catalog/catalog.h"

/* Gives `node`, which has the member's mode, the attributes if `keeps`, and narrows the mode for an
 * ACL that is lost. One that the archive has only as text always is, as that names its users. Sets
 * whether anything was lost. Fails if they exceed Linux's limits. */
CPIR_MUST_CHECK bool cpir_take_tar_xattrs(struct archive_entry *entry, bool keeps,
                                          struct cpir_catalog *catalog, struct cpir_node *node,
                                          bool *lost, struct cpir_error *error);
