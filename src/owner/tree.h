/* Changes to the tree of a catalog that is being built. */
#pragma once

#include "drive/catalog.h"

#define CPIR_UNPLACED UINT32_MAX /* as a file's first page */

/* All but the segments. Nodes keep their numbers. */
struct cpir_catalog cpir_tree_copy(const struct cpir_catalog *old);

/* For free(). */
char *cpir_join_path(const char *directory, const char *name);

/* Takes out the entries that name CPIR_NO_NODE and all that only they led to, and numbers the
 * nodes afresh. */
void cpir_tree_prune(struct cpir_catalog *catalog);
