/* A source with no files is more often a disk that is new or not mounted than what the owner means.
 */
#pragma once

#include "owner/source/source.h"

/* Fails if the source, or a folder in it where a filesystem was mounted at the last publish, has no
 * files while the drive has some there. What systems put on a disk by themselves does not count. */
CPIR_MUST_CHECK bool cpir_check_not_empty(const struct cpir_source *source,
                                          const struct cpir_catalog *old, bool has_losses,
                                          struct cpir_error *error);
