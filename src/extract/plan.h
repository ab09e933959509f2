/* Every path that an extraction writes, and the way to its directory. */
#pragma once

#include <fcntl.h>

#include "extract/extract.h"

#define CPIR_DIRECTORY_FLAGS (O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)
#define CPIR_FILE_FLAGS (O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)

struct cpir_target {
    uint32_t node; /* CPIR_NO_NODE for a destination that only holds the items */
    bool missing;  /* a directory that could not be made, or anything below one */
    size_t parent;
    const char *name;
    uint64_t key;   /* a hash of its path from the destination */
    int descriptor; /* of a directory that is open, or -1 */
};

struct cpir_extract_plan {
    const struct cpir_extract_request *request;
    struct cpir_target *targets; /* the destination first, then depth first */
    size_t count;
    int root;
    size_t *open; /* a ring of the directories that were opened last; 0 where there is none */
    size_t most_open, opened;
    uint64_t failures;
    uint64_t xattrs_left_out;
};

/* `root` is the open destination, and stays the caller's. */
struct cpir_extract_plan cpir_extract_plan_make(const struct cpir_extract_request *request,
                                                int root);
void cpir_extract_plan_free(struct cpir_extract_plan *plan);

/* NULL where `node` is CPIR_NO_NODE. */
const struct cpir_node *cpir_target_node(const struct cpir_extract_plan *plan, size_t index);

/* Names the bytes of a file, or the target of a symlink, in every generation. Never 0. */
uint64_t cpir_content_version(const struct cpir_catalog *catalog, const struct cpir_node *node);

/* Opens a directory through no symlink. The descriptor lasts until the next call. -1 with errno. */
int cpir_target_open(struct cpir_extract_plan *plan, size_t index);

/* Logs the target's path with the cause, and counts it. */
void cpir_target_fail(struct cpir_extract_plan *plan, size_t index, const struct cpir_error *cause);

/* Files and symlinks in the order of their bytes, the names of one node together. For free(). */
size_t *cpir_targets_by_place(const struct cpir_extract_plan *plan, size_t *count);
