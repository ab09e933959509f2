/* The trees that `add`, `rm` and a tar stream ask for. */
#pragma once

#include "owner/source/source.h"

#define CPIR_LOST UINT64_MAX /* as the `source_id` of a file that the stores no longer have */

struct cpir_edit {
    char *const *operands;
    size_t count;
    const char *to; /* a path in the drive, for adding */
    bool are_tars;  /* "-" always is one, on standard input */
    bool force;     /* a path to remove need not exist */
    bool allow_empty;
};

/* These change the tree that the source's catalog has, whose files keep their places. They fail if
 * a file that is CPIR_LOST stays. Adding may start from a catalog without nodes. */
CPIR_MUST_CHECK bool cpir_source_add(struct cpir_source *source, const struct cpir_edit *edit,
                                     struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_source_remove(struct cpir_source *source, const struct cpir_edit *edit,
                                        struct cpir_error *error);

/* The members of one archive, and nothing else. */
CPIR_MUST_CHECK bool cpir_source_from_tar(const char *path, struct cpir_source *source,
                                          struct cpir_error *error);
