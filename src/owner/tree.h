/* Changes to the tree of a catalog that is being built. */
#pragma once

#include "drive/catalog/catalog.h"

#define CPIR_UNPLACED UINT32_MAX /* as a file's first page */

/* All but the segments. Nodes keep their numbers. */
struct cpir_catalog cpir_tree_copy(const struct cpir_catalog *old);

/* Lists a segment of another generation next: in a manifest alone, or with its catalog's part. */
CPIR_MUST_CHECK bool cpir_list_segment(struct cpir_manifest *manifest,
                                       const struct cpir_segment *segment,
                                       struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_copy_segment(struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                                       const struct cpir_manifest *from_manifest,
                                       const struct cpir_catalog *from_catalog, size_t index,
                                       struct cpir_error *error);

/* Hard links count once. */
void cpir_count_files(const struct cpir_catalog *catalog, uint64_t *files, uint64_t *bytes);

/* For free(). */
char *cpir_join_path(const char *directory, const char *name);

/* What `cpir_inode_number` gives for the last name of a path of the drive. It stands for the path.
 */
uint64_t cpir_inode_of_path(const char *path);

/* Takes out the entries that name CPIR_NO_NODE and all that only they led to, and numbers the
 * nodes afresh. */
void cpir_tree_prune(struct cpir_catalog *catalog);
