/* The directory that is published, as a catalog whose files do not lie anywhere yet. */
#pragma once

#include "owner/exclude.h"
#include "owner/tree.h"

#define CPIR_MOUNT_POINT 1 /* as a directory's `source_id` */

struct cpir_source {
    const char *path;
    const struct cpir_excludes *excludes; /* may be NULL */
    const char *const *secrets;           /* paths never to publish, ending in NULL; may be NULL */
    const dev_t *own_mounts;              /* never to enter, ending in 0; may be NULL */
    bool one_file_system;
    bool keeps_xattrs;
    /* Unless NULL, told of each path that has vanished since the scan, as the drive would have it;
     * a directory's ends in a slash. */
    void (*vanished)(void *context, const char *path);
    void *context;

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

/* One name of a file that has no place yet. */
struct cpir_source_file {
    struct cpir_source *source;
    struct cpir_node *node;
    const char *path;
    const char *name;
    int parent;
    bool vanished;
};

/* Visits those files in the order of a walk. Where `visit` fails because the file has vanished,
 * that is no failure: the name is taken out of the tree, which may renumber the nodes.
 * `finish`, unless NULL, is called after the last file and before that. */
CPIR_MUST_CHECK bool cpir_source_visit(struct cpir_source *source,
                                       bool (*visit)(void *context, struct cpir_source_file *file,
                                                     struct cpir_error *error),
                                       bool (*finish)(void *context, struct cpir_error *error),
                                       void *context, struct cpir_error *error);

/* Opens the file, and brings its node up to date. Returns -1 on failure. */
CPIR_MUST_CHECK int cpir_source_open(struct cpir_source_file *file, struct cpir_error *error);

/* Whether the file is still as its node says, so that all that was read from it belongs together.
 */
bool cpir_source_is_unchanged(int file, const struct cpir_node *node);

/* Whether two nodes have the same size and times. */
bool cpir_same_stamps(const struct cpir_node *a, const struct cpir_node *b);

/* For the two halves of this module. `name` is within `directory`, or empty for itself. */
CPIR_MUST_CHECK bool cpir_source_stat(int directory, const char *name, struct statx *status);
void cpir_take_attributes(struct cpir_node *node, const struct statx *status);
bool cpir_errno_means_vanished(void);
void cpir_source_count(struct cpir_source *source);
