/* What a drive would cost on a given code, worked out by the code that publishes and reads. */
#pragma once

#include "base/json.h"
#include "cli/operator/sizing.h"
#include "client/options.h"
#include "owner/pack/geometry.h"
#include "owner/source/source.h"

struct cpir_planned_drive {
    struct cpir_tree_size tree; /* its bytes as stored */
    uint64_t plain_bytes;
    const struct cpir_catalog *catalog; /* with stored sizes; NULL if only the size is known */
    enum cpir_layout layout;
    struct cpir_options options;
    struct cpir_goal goal;
};

/* One row of `cpirfs plan --json`, for json_decref(). */
CPIR_MUST_CHECK json_t *cpir_forecast(const struct cpir_planned_drive *planned, unsigned n,
                                      unsigned k, struct cpir_error *error);
