/* What is published, as a catalog whose new files do not lie anywhere yet. Their bytes are on disk
 * or in the spool. */
#pragma once

#include "owner/digest.h"
#include "owner/source/exclude.h"
#include "owner/source/growth.h"
#include "owner/source/spool.h"
#include "owner/tree.h"

#define CPIR_MOUNT_POINT 1 /* as a directory's `source_id` */

struct cpir_source {
    const char *path;                     /* of the directory that is the whole tree; or NULL */
    const struct cpir_excludes *excludes; /* may be NULL */
    const char *const *secrets;           /* paths never to publish, ending in NULL; may be NULL */
    const dev_t *own_mounts;              /* never to enter, ending in 0; may be NULL */
    bool one_file_system;
    bool keeps_xattrs;
    /* Unless NULL, told of each path that has vanished since the scan, as the drive would have it;
     * a directory's ends in a slash. */
    void (*vanished)(void *context, const char *path);
    void *context;

    struct cpir_catalog catalog;
    struct cpir_spool spool;
    int root;        /* `path`, once it is scanned */
    void *origins;   /* for tsearch: where else on disk paths of the drive come from */
    void *replaced;  /* and the inode numbers of the paths that must not vanish */
    uint64_t memory; /* that the process may use; 0 until it is asked for */
    uint64_t file_count;
    uint64_t bytes;
    uint64_t largest;
    uint64_t skipped;
};

/* Lists the tree at `path` and checks that every file can be read. Sockets, devices and FIFOs are
 * skipped with a warning. `source` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_source_scan(struct cpir_source *source, struct cpir_error *error);

/* The same for one more file or directory, which the caller then puts at `drive_path`. Sets `*node`
 * to its node, or to CPIR_NO_NODE if it is skipped. The catalog needs pruning afterwards. */
CPIR_MUST_CHECK bool cpir_source_scan_for(struct cpir_source *source, const char *disk_path,
                                          const char *drive_path, uint32_t *node,
                                          struct cpir_error *error);
void cpir_source_free(struct cpir_source *source);

/* Whether this path of the drive, or a directory above it, is excluded. */
bool cpir_source_excludes(const struct cpir_source *source, const char *path, bool is_directory);

/* The file whose path has this inode number takes the place of one that the drive has, so leaving
 * it out is a failure. */
void cpir_source_note_replaced(struct cpir_source *source, uint64_t inode);

/* Warns that `path` is left out, and counts it. */
void cpir_source_skip(struct cpir_source *source, const char *path, const char *reason);

/* Why a file of this type is skipped, or NULL if it is not. */
const char *cpir_why_special(mode_t mode);

/* Fails if the tree has outgrown its limits, with the names that its catalog does not have yet. */
CPIR_MUST_CHECK bool cpir_source_check_size(struct cpir_source *source, uint64_t more_names,
                                            uint64_t more_bytes, struct cpir_error *error);

/* Sets the three totals from the catalog. */
void cpir_source_count(struct cpir_source *source);

/* One name of a file that has no place yet. */
struct cpir_source_file {
    struct cpir_node *node;
    const char *path;     /* for messages */
    const char *left_out; /* why, if it is to be */

    struct cpir_source *source;
    const char *name;
    int parent;
    struct cpir_holes holes; /* with its descriptor, which is closed after the visit */
    struct cpir_growth growth;
};

/* Visits those files in the order of a walk. Where `visit` fails and the file is `left_out`, that
 * is no failure: the name is taken out of the tree, which may renumber the nodes. `finish`, unless
 * NULL, is called after the last file and before that. */
CPIR_MUST_CHECK bool cpir_source_visit(struct cpir_source *source,
                                       bool (*visit)(void *context, struct cpir_source_file *file,
                                                     struct cpir_error *error),
                                       bool (*finish)(void *context, struct cpir_error *error),
                                       void *context, struct cpir_error *error);

/* Opens the file, afresh if it is open, and brings its node up to date. One that has vanished is
 * `left_out`. */
CPIR_MUST_CHECK bool cpir_source_open(struct cpir_source_file *file, struct cpir_error *error);

/* The open file's first frame from `index` on that is not wholly in a hole; past the last if there
 * is none. `index` never falls. */
uint64_t cpir_source_skip_holes(struct cpir_source_file *file, uint64_t index);

/* Like `cpir_read_fully`, for the start of one frame. A file that is not open is read as it is. */
CPIR_MUST_CHECK ssize_t cpir_source_read(const struct cpir_source_file *file, uint64_t index,
                                         uint8_t *out, size_t size);

/* Whether the open file is still as its node says, so that all that was read from it belongs
 * together. */
bool cpir_source_is_unchanged(const struct cpir_source_file *file);

/* Whether two nodes have the same size and times. */
bool cpir_same_stamps(const struct cpir_node *a, const struct cpir_node *b);

/* For the files of this module. `name` is within `directory`, or empty for itself. */
CPIR_MUST_CHECK bool cpir_source_stat(int directory, const char *name, struct statx *status);
void cpir_take_attributes(struct cpir_node *node, const struct statx *status);
bool cpir_errno_means_vanished(void);

/* Sets `error` from errno, which it preserves, and returns false. */
bool cpir_source_error(const char *path, struct cpir_error *error);

/* False if that path of the drive has one already. */
CPIR_MUST_CHECK bool cpir_source_add_origin(struct cpir_source *source, const char *drive_path,
                                            const char *disk_path);
