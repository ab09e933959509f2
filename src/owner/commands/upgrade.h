/* Moves a drive to the newest format, from its stores alone. */
#pragma once

#include <stdint.h>

#include "base/error.h"

struct cpir_upgrade_request {
    const char *drive_path;
    unsigned compression; /* a level, or 0 for none */
    bool dry_run;
};

struct cpir_upgrade_result {
    unsigned old_format;
    bool committed;
    uint64_t generation; /* the newest, afterwards */
    uint64_t files, bytes;
    uint64_t stored_bytes;
    uint64_t uploaded; /* to all stores together */
};

/* The same tree becomes the next generation, as in a publish: after a failure readers see the old
 * or the new one whole, and it can be run again. The old one stays in the stores until gc. */
CPIR_MUST_CHECK bool cpir_upgrade(const struct cpir_upgrade_request *request,
                                  struct cpir_upgrade_result *result, struct cpir_error *error);
