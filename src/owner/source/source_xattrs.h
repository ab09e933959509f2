/* Reads the extended attributes of a file in the source. */
#pragma once

#include "drive/catalog/catalog.h"

/* Gives `node` those of the file open as `descriptor`, or else at `path`, whose last symlink is not
 * followed. A filesystem without them is no failure. False with errno set. */
CPIR_MUST_CHECK bool cpir_read_xattrs(int descriptor, const char *path,
                                      struct cpir_catalog *catalog, struct cpir_node *node);
