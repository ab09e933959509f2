/* Publishes an earlier generation anew. */
#pragma once

#include "owner/commands/publish.h"

/* Within one format it uploads no file. A generation of format 1 comes back to an upgraded drive
 * like any source: the files that the drive no longer has are fetched and uploaded. Of `request`,
 * only the drive and `dry_run` count. `generation` is 0 for the one before the newest, and is set
 * to the one that was taken. */
CPIR_MUST_CHECK bool cpir_rollback(const struct cpir_publish_request *request, uint64_t *generation,
                                   struct cpir_publish_result *result, struct cpir_error *error);
