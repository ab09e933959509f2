/* How one tree of a drive differs from another. */
#pragma once

#include "owner/change/catalog_upload.h"

enum cpir_change {
    CPIR_ADDED,
    CPIR_CHANGED,
    CPIR_REMOVED,
    CPIR_CHANGE_KINDS
};

struct cpir_changes {
    /* Unless NULL, told of each path by `cpir_changes_finish`; a directory's ends in a slash. */
    void (*report)(void *context, enum cpir_change change, const char *path);
    void *context;
    bool trusts_stamps; /* files of the same size and times count as the same */

    uint64_t counts[CPIR_CHANGE_KINDS]; /* of all but directories */
    bool any;                           /* if only in a directory's times */

    struct cpir_changed_path *paths;
    size_t path_count, path_capacity;
    void *vanished; /* for tsearch */
};

/* The files of `next` lie in the pages of `places`. Must be followed by `cpir_changes_finish`. */
void cpir_find_changes(struct cpir_older old, struct cpir_older places,
                       const struct cpir_catalog *next, struct cpir_changes *changes);

/* Notes in `context`, a `cpir_changes`, that a path of `next` will not be published after all. */
void cpir_changes_drop(void *context, const char *path);

/* Corrects the counts for those, reports if `reports`, and frees the rest. */
void cpir_changes_finish(struct cpir_changes *changes, bool reports);

struct cpir_commit cpir_commit_of(const struct cpir_changes *changes);
