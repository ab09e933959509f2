/* What `cpirfs privacy` finds, as it prints it with --json. */
#pragma once

#include "base/json.h"
#include "client/reading/client.h"

struct cpir_privacy_question {
    /* Of the files and directories to judge, which hide among all of the drive. At least one. */
    const char *const *paths;
    size_t path_count;
    json_t *lists; /* as from `cpir_read_with_load`, or NULL */
};

/* For json_decref(). */
CPIR_MUST_CHECK json_t *cpir_privacy_report(struct cpir_client *client,
                                            const struct cpir_privacy_question *question,
                                            struct cpir_error *error);
