/* The list of --files-from, as rsync reads it: a path on each line, where empty lines and those
 * that start with # or ; are passed over; or paths that each end in a NUL. */
#pragma once

#include "base/arith.h"
#include "base/memory.h"

#define CPIR_LARGEST_PATH_LIST (64 * CPIR_MIB)

struct cpir_path_list {
    char **paths; /* in `text` */
    size_t count;
    char *text;
};

/* `list` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_path_list_parse(struct cpir_bytes content, bool has_nuls,
                                          struct cpir_path_list *list, struct cpir_error *error);

/* The same for all that is left of an open file. */
CPIR_MUST_CHECK bool cpir_path_list_read(int descriptor, bool has_nuls, struct cpir_path_list *list,
                                         struct cpir_error *error);

/* The same for a file, or for standard input if that is "-". The error names it. */
CPIR_MUST_CHECK bool cpir_path_list_load(const char *file, bool has_nuls,
                                         struct cpir_path_list *list, struct cpir_error *error);

void cpir_path_list_free(struct cpir_path_list *list);
#define CPIR_PATH_LIST CPIR_SCOPED(cpir_path_list_free) struct cpir_path_list

/* For an error about a listed `path` that was not found: adds what may be wrong with its line. */
void cpir_path_list_advise(const char *path, struct cpir_error *error);
