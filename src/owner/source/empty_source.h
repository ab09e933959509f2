/* A source with no files is more often a disk that is blank or not mounted than a wish. */
#pragma once

#include "owner/change/owned_drive.h"
#include "owner/source/source.h"

/* Fails if the source, or a folder in it where a filesystem was mounted at the last publish, has no
 * files while the drive has some there. What systems put on a disk by themselves does not count. */
CPIR_MUST_CHECK bool cpir_check_not_blank(const struct cpir_source *source,
                                          const struct cpir_owned_drive *owned,
                                          struct cpir_error *error);
