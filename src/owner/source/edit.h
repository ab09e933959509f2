/* The trees that `add`, `rm` and a tar stream ask for. Each fills a source that has no catalog yet;
 * the files that stay from the loaded generation keep their places. */
#pragma once

#include "owner/change/owned_drive.h"
#include "owner/source/source.h"

struct cpir_edit {
    char *const *operands;
    size_t count;
    const char *to; /* a path in the drive, for adding */
    bool are_tars;  /* "-" always is one, on standard input */
    bool force;     /* a path to remove need not exist */
    bool allow_empty;
    bool afresh; /* all files are to be written, so those that stay are fetched from the stores */
};

CPIR_MUST_CHECK bool cpir_edit_add(const struct cpir_owned_drive *owned,
                                   const struct cpir_edit *edit, struct cpir_source *source,
                                   struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_edit_remove(const struct cpir_owned_drive *owned,
                                      const struct cpir_edit *edit, struct cpir_source *source,
                                      struct cpir_error *error);

/* The members of one archive, and nothing else. */
CPIR_MUST_CHECK bool cpir_source_from_tar(const char *path, struct cpir_source *source,
                                          struct cpir_error *error);

/* The tree of the loaded generation, with all files fetched from the stores. */
CPIR_MUST_CHECK bool cpir_source_from_stores(const struct cpir_owned_drive *owned,
                                             struct cpir_source *source, struct cpir_error *error);
