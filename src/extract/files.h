/* Puts each file and symlink under all of its names. */
#pragma once

#include "extract/journal.h"
#include "extract/plan.h"

/* Counts files and bytes in `result`, and failures in `plan`. */
void cpir_write_target_files(struct cpir_extract_plan *plan, struct cpir_journal *journal,
                             int staging, struct cpir_extract_result *result);
