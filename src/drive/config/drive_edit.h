/* Changes a drive file in one step. Its other lines, its permissions and links to it stay. */
#pragma once

#include "drive/manifest/moves.h"

struct cpir_drive_edit {
    const struct cpir_256 *read_key; /* either may be NULL */
    const struct cpir_moves *moves;
};

/* For asking before anything else is changed. */
CPIR_MUST_CHECK bool cpir_drive_check_editable(const char *path, struct cpir_error *error);

CPIR_MUST_CHECK bool cpir_drive_edit(const char *path, struct cpir_drive_edit edit,
                                     struct cpir_error *error);
