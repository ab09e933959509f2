/* Rewrites the segments that hold bytes of replaced or deleted files. */
#pragma once

#include "owner/estate.h"
#include "owner/gc.h"

/* Commits a generation with the same tree, unless there is nothing to gain or it is a dry run. */
CPIR_MUST_CHECK bool cpir_compact(struct cpir_estate *estate, bool dry_run,
                                  struct cpir_gc_result *result, struct cpir_error *error);
