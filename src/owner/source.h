/* The directory that is published, as a catalog whose files do not lie anywhere yet. */
#pragma once

#include "drive/walk.h"
#include "owner/exclude.h"

#define CPIR_UNPLACED UINT32_MAX /* as a file's first page */

struct cpir_source {
    const char *path;
    const struct cpir_excludes *excludes; /* may be NULL */
    const char *const *secrets;           /* paths never to publish, ending in NULL; may be NULL */

    /* Set by `cpir_source_scan`. */
    int root;
    struct cpir_catalog catalog;
    uint64_t file_count;
    uint64_t bytes;
    uint64_t largest;
    uint64_t skipped;
};

/* Lists the tree and checks that every file can be read. Sockets, devices and FIFOs are skipped
 * with a warning. `source` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_source_scan(struct cpir_source *source, struct cpir_error *error);
void cpir_source_free(struct cpir_source *source);

/* Opens a file that the scan found, and brings its node up to date. Returns -1 on failure. */
CPIR_MUST_CHECK int cpir_source_open(const struct cpir_place *place, struct cpir_node *node,
                                     struct cpir_error *error);

/* Whether the file is still as its node says, so that all that was read from it belongs together.
 */
bool cpir_source_is_unchanged(int file, const struct cpir_node *node);

/* Whether two nodes have the same size and times. */
bool cpir_same_stamps(const struct cpir_node *a, const struct cpir_node *b);
