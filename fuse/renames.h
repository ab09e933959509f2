/* A catalog does not record renames, so they are inferred: a node has moved if it is gone from its
 * path and one just like it has appeared at another. A file or symlink must have the same content,
 * so a wrong guess never shows wrong bytes. A directory must have half of its entries. */
#pragma once

#include "client/backends/generation.h"

/* For each node of `before`, the node of `after` that it is now, moved or not, or CPIR_NO_NODE.
 * No two get the same. For free(). */
uint32_t *renames_find(const struct cpir_generation *before, const struct cpir_generation *after);
