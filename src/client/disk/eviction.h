/* Keeps the unpinned pages under `cache_dir` within `cache_size`. */
#pragma once

#include "client/disk/page_files.h"

/* If the limit is passed, and nobody else is at it, evicts down to nine tenths of it: surplus
 * copies, then guesses that nobody has read, then what was read longest ago. */
void cpir_disk_trim(const struct cpir_disk *disk);

/* The same whatever the count says, for when pins have changed. */
void cpir_disk_recount(const struct cpir_disk *disk);
