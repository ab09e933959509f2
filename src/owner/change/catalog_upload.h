/* Uploads a new generation's catalog, and in format 2 the owner's notes and a long list of
 * segments. */
#pragma once

#include "drive/catalog/carried.h"
#include "owner/change/owned_drive.h"

/* What a commit records beyond the tree. */
struct cpir_commit {
    uint64_t added, changed, removed; /* paths, but for directories */
    bool forgets;                     /* keep nothing that names files of earlier generations */
    bool replaces; /* it has the loaded generation's tree, and takes its place in the history */
};

/* Whether the catalog of the loaded generation may still name files that were removed. */
bool cpir_names_removed_files(const struct cpir_owned_drive *owned);

/* Makes `manifest` lead to them, and gives it its time, summary and carried files. In format 2 they
 * cost their difference from the loaded generation's. Empties `catalog`. */
CPIR_MUST_CHECK bool cpir_put_catalog(const struct cpir_owned_drive *owned,
                                      struct cpir_commit commit,
                                      const struct cpir_file_refs *carried,
                                      const struct cpir_part_store *store,
                                      struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                                      struct cpir_error *error);
