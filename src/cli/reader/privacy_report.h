/* What `cpirfs privacy` finds, as it prints it with --json. */
#pragma once

#include "base/json.h"
#include "client/reading/client.h"

/* For the file at `path` or those below it; they hide among all files of the drive.
 * For json_decref(). */
CPIR_MUST_CHECK json_t *cpir_privacy_report(struct cpir_client *client, const char *path,
                                            struct cpir_error *error);
