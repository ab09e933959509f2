/* Uploads what describes a new generation, but for its manifest: the catalog, and in format 2 the
 * owner's notes and a long list of segments. */
#pragma once

#include "owner/change/owned_drive.h"

/* What a commit records beyond the tree. */
struct cpir_commit {
    uint64_t added, changed, removed; /* paths, but for directories */
    bool forgets;                     /* keep nothing that names files of earlier generations */
    bool replaces; /* it has the loaded generation's tree, and takes its place in the history */
};

/* Whether the catalog of the loaded generation may still name files that were removed. */
bool cpir_names_removed_files(const struct cpir_owned_drive *owned);

/* Uploads one object to every store, and adds the bytes sent to `*uploaded`. */
CPIR_MUST_CHECK bool cpir_put_copies(const struct cpir_store_set *stores, struct cpir_name name,
                                     struct cpir_bytes content, uint64_t *uploaded,
                                     struct cpir_error *error);

/* Makes `manifest` lead to them. In format 2 they cost their difference from the loaded
 * generation's. Empties `catalog`. */
CPIR_MUST_CHECK bool cpir_put_description(const struct cpir_owned_drive *owned,
                                          struct cpir_commit commit, struct cpir_manifest *manifest,
                                          struct cpir_catalog *catalog, uint64_t *uploaded,
                                          struct cpir_error *error);
