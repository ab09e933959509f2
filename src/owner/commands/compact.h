/* Rewrites the segments that hold bytes of replaced or deleted files, and merges small ones. */
#pragma once

#include "owner/change/owned_drive.h"
#include "owner/commands/gc.h"

/* Commits a generation with the same tree, unless there is nothing to gain or it is a dry run.
 * `oldest` is the first generation that the stores keep. */
CPIR_MUST_CHECK bool cpir_compact(struct cpir_owned_drive *owned, uint64_t oldest, bool dry_run,
                                  struct cpir_gc_result *result, struct cpir_error *error);
