/* How large a source may be. The limits are for what is published; a stored tree has none. */
#pragma once

#include "drive/catalog/catalog.h"

#define CPIR_MAX_DEPTH 2048 /* names in a path of the drive; an archive's longest has as many */

/* The number of names in a path of the drive. */
size_t cpir_depth_of(const char *path);

/* Of what would lie that deep in the drive. `path` is for the message. */
CPIR_MUST_CHECK bool cpir_check_depth(size_t depth, const char *path, struct cpir_error *error);

struct cpir_listed_size {
    uint64_t names;
    uint64_t text_bytes; /* of names and symlinks' targets */
    uint64_t xattr_bytes;
};

/* The bytes that this process may use, by its limits and the machine's memory and swap. */
uint64_t cpir_memory_limit(void);

/* Fails if a tree of that size cannot fit in a catalog, or could not be published in `memory`. */
CPIR_MUST_CHECK bool cpir_check_listed_size(struct cpir_listed_size size, uint64_t memory,
                                            struct cpir_error *error);
