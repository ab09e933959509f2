/* Makes a directory the next generation of a drive. */
#pragma once

#include "owner/changes.h"
#include "owner/exclude.h"

struct cpir_publish_request {
    const char *drive_path;
    const char *directory;
    struct cpir_excludes excludes;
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
};

struct cpir_publish_result {
    struct cpir_changes changes; /* the caller may set its `report` */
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
