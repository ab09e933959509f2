/* Makes the next generation of a drive: from a whole tree, or from some changes to the newest. */
#pragma once

#include <jansson.h>

#include "owner/change/transaction.h"
#include "owner/commands/changes.h"
#include "owner/source/edit.h"

enum cpir_action {
    CPIR_PUBLISH,
    CPIR_ADD,
    CPIR_REMOVE
};

struct cpir_publish_request {
    const char *drive_path;
    enum cpir_action action;
    char *const *operands; /* the tree, the sources to add, or the paths to remove */
    size_t operand_count;
    const char *to; /* these three as in edit.h */
    bool tar;
    bool force;
    struct cpir_excludes excludes;
    bool save_excludes;
    bool forget_excludes; /* that were saved before */
    json_t *read_with;    /* as in read_with.h, or NULL */
    bool forget_read_with;
    bool has_layout; /* else the drive keeps its layout, and a new one is packed */
    enum cpir_layout layout;
    bool has_compression; /* else the drive keeps its level */
    unsigned compression; /* for the files that are written; 0 for none */
    bool has_xattrs;      /* else they are kept if the drive has any */
    bool xattrs;
    bool dry_run;
    bool allow_empty;
    bool one_file_system;
    bool checksum; /* compare every file's content, whatever its times say */
    bool rewrite;  /* upload everything, and pick the share size afresh */
    /* Unless NULL, asked whether a publish may remove most of the drive's files. */
    bool (*confirm)(const struct cpir_publish_request *request, uint64_t removed, uint64_t all,
                    struct cpir_error *error);
};

struct cpir_publish_result {
    struct cpir_changes changes;         /* the caller may set its `report` */
    struct cpir_excludes saved_excludes; /* afterwards; the caller frees them */
    bool committed;
    uint64_t generation; /* the newest, afterwards */
    uint64_t files;
    uint64_t bytes;
    uint64_t skipped;
    uint64_t new_bytes;    /* of the files that were, or would be, written */
    uint64_t stored_bytes; /* that those that were written take */
    uint64_t uploaded;     /* to all stores together */
    uint64_t pages;
    uint64_t page_size;
};

/* After a failure readers see the drive as it was, or else the whole new generation. */
CPIR_MUST_CHECK bool cpir_publish(const struct cpir_publish_request *request,
                                  struct cpir_publish_result *result, struct cpir_error *error);

/* Puts into `result` that the loaded generation is the newest, or that `manifest` has become it. */
void cpir_note_unchanged(const struct cpir_owned_drive *owned, struct cpir_publish_result *result);
void cpir_note_published(const struct cpir_transaction *transaction,
                         const struct cpir_manifest *manifest, struct cpir_publish_result *result);
