/* Writes a drive's tree to a local directory, from any K stores and with no backend. */
#pragma once

#include "extract/extract.h"

struct cpir_restore_request {
    const char *drive_path;
    const char *directory; /* new, empty, or left by a restore that did not finish */
    /* In any order. If there are none, those of the owner's file or of the drive file. */
    const char *const *stores;
    size_t store_count;
};

struct cpir_restore_result {
    uint64_t generation;
    struct cpir_extract_result written;
};

/* False only if it could not start. Files that fail are logged, and counted in `result`. */
CPIR_MUST_CHECK bool cpir_restore(const struct cpir_restore_request *request,
                                  struct cpir_restore_result *result, struct cpir_error *error);
