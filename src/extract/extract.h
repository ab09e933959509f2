/* Writes files and folders of a catalog to a local directory, wherever their bytes come from.
 *
 * It keeps attributes, hard links and holes, follows no symlink below the destination, and gives a
 * file its name only when all of its bytes are there. What fails is logged with its path, and the
 * rest is still written. A run that is killed or has failures leaves a hidden directory in the
 * destination, from which the same job goes on where it stopped. */
#pragma once

#include "drive/catalog/catalog.h"

struct cpir_extract_item {
    uint32_t node;
    /* One component, in the destination. NULL if the node is a directory that the destination
     * itself becomes; there is then no other item. */
    const char *name;
    /* 0 in the destination itself. A directory whose next item is one deeper gets only such items,
     * and any other gets all that is below it. */
    size_t depth;
};

/* A file whose bytes are lacking from `offset` on. */
struct cpir_extract_need {
    uint32_t node;
    uint64_t offset;
};

/* Told once, before the first read, what will be read, in order. Only a surprise at the
 * destination, such as a full disk, makes it more or less. */
typedef void cpir_extract_expect(void *context, const struct cpir_extract_need needs[],
                                 size_t count);

/* Fills `out` with verified bytes of a file, or says why not without naming the file. Files are
 * read one at a time, forwards, in the order in which they lie in the drive. */
typedef bool cpir_extract_read(void *context, uint32_t node, uint64_t offset, uint8_t *out,
                               size_t size, struct cpir_error *error);

struct cpir_extract_request {
    const struct cpir_catalog *catalog;
    const struct cpir_manifest *manifest;
    const struct cpir_extract_item *items;
    size_t item_count;
    const char *destination; /* a directory, made if it is missing */
    struct cpir_256 job;     /* the same for runs that continue each other, in any generation */
    bool overwrite;          /* else someone else's file with other content is a failure */
    bool as_reader;       /* who need not trust the owner: no owners and no set-id bits are kept */
    bool all_xattrs;      /* else a reader gets only the extended attributes named user.* */
    const char *activity; /* for the line of progress */
    cpir_extract_expect *expect; /* may be NULL */
    cpir_extract_read *read;
    void *context;
};

struct cpir_extract_result {
    uint64_t files; /* now in place, whichever run wrote them; hard links count once */
    uint64_t bytes;
    uint64_t failures; /* paths that are missing, or lack an attribute */
};

/* False only if it could not start. Owners are restored for root only. */
CPIR_MUST_CHECK bool cpir_extract(const struct cpir_extract_request *request,
                                  struct cpir_extract_result *result, struct cpir_error *error);

/* Fails unless `path` is missing, holds an unfinished run of `job`, or holds only what systems put
 * on a new disk. */
CPIR_MUST_CHECK bool cpir_extract_check_empty(const char *path, const struct cpir_256 *job,
                                              struct cpir_error *error);
