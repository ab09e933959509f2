/* The extended attributes and ACLs of a member of a tar archive. */
#pragma once

#include <archive_entry.h>

#include "drive/catalog/catalog.h"

/* Gives `node`, which has the member's mode, the attributes if `keeps`, and narrows the mode for an
 * ACL that is lost. Even with `keeps` one is if it names somebody unknown, or is not of POSIX's
 * kind. Sets whether anything was lost. `records` are those of the member's pax header. Fails if
 * the attributes exceed Linux's limits. */
CPIR_MUST_CHECK bool cpir_take_tar_xattrs(struct archive_entry *entry, struct cpir_bytes records,
                                          bool keeps, struct cpir_catalog *catalog,
                                          struct cpir_node *node, bool *lost,
                                          struct cpir_error *error);
