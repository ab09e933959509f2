/* The regular files that a user's paths stand for. */
#pragma once

#include "drive/catalog/lists.h"

struct cpir_named_file {
    uint32_t node;
    char *path;
};

/* Starts as zeros. A file is here once for each path that leads to it. */
struct cpir_named_files {
    struct cpir_named_file *of;
    size_t count, capacity;
};

/* Adds a file, or all that are below a directory. */
CPIR_MUST_CHECK bool cpir_name_files(struct cpir_named_files *files,
                                     const struct cpir_catalog *catalog, const char *path,
                                     struct cpir_error *error);
void cpir_named_files_free(struct cpir_named_files *files);
#define CPIR_NAMED_FILES CPIR_SCOPED(cpir_named_files_free) struct cpir_named_files

/* Each of them once. */
struct cpir_list cpir_list_of_named(const struct cpir_named_files *files);
