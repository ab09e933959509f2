/* Writes a drive's tree to a local directory, from any K stores and with no backend. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

struct cpir_restore_request {
    const char *drive_path;
    const char *directory; /* new or empty */
    /* In any order. If there are none, those of the owner's file or of the drive file. */
    const char *const *stores;
    size_t store_count;
};

struct cpir_restore_result {
    uint64_t generation;
    uint64_t files;
    uint64_t bytes;
};

/* No file gets its name before all of its bytes are verified. Owners are restored for root only. */
CPIR_MUST_CHECK bool cpir_restore(const struct cpir_restore_request *request,
                                  struct cpir_restore_result *result, struct cpir_error *error);
