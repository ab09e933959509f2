/* Finds the files of a source that the drive already holds, under any name. */
#pragma once

#include "owner/owned_drive.h"
#include "owner/source.h"

/* Gives each such file the place that its bytes have in the loaded generation. The same file as
 * was read for it, with the same size and times, is not read, unless `distrust_stamps`. The
 * source's catalog inherits from the loaded one. */
CPIR_MUST_CHECK bool cpir_match(struct cpir_source *source, const struct cpir_owned_drive *owned,
                                bool distrust_stamps, struct cpir_error *error);
