/* The flags --files-from and --from0, for the commands that have them. */
#pragma once

#include "base/flags.h"
#include "base/path_list.h"

enum {
    CPIR_FLAG_FILES_FROM = CPIR_FLAG_LONG_ONLY
};

struct cpir_files_from {
    const char *file; /* NULL without the flag */
    bool has_nuls;
};

/* As `cpir_flags_take_options`. The flags' words give CPIR_FLAG_FILES_FROM and '0'. */
CPIR_MUST_CHECK bool cpir_flags_take_files_from(const struct cpir_flags *flags, char **options,
                                                struct cpir_files_from *from,
                                                struct cpir_error *error);
