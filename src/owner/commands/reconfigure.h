/* Changes to a drive that leave its tree as it is. Each is a generation that uploads no data, and
 * then a change to the drive file. */
#pragma once

#include "base/error.h"
#include "base/json.h"

struct cpir_reconfigured {
    bool committed;
    uint64_t generation; /* 0 if nothing is published, and so only the drive file changed */
    uint64_t uploaded;
};

json_t *cpir_reconfigured_json(const struct cpir_reconfigured *result);

CPIR_MUST_CHECK bool cpir_rekey(const char *drive_path, struct cpir_reconfigured *result,
                                struct cpir_error *error);

/* As the user typed it. */
struct cpir_move_request {
    const char *share;
    const char *url;
    bool keeps_pin;
    const char *pin; /* unless it is kept; NULL for none */
};

CPIR_MUST_CHECK bool cpir_move_backend(const char *drive_path,
                                       const struct cpir_move_request *request,
                                       struct cpir_reconfigured *result, struct cpir_error *error);
