/* Keeps the unpinned pages under `cache_dir` within `cache_size`. */
#pragma once

#include "client/disk/names.h"

/* If the limit is passed, and nobody else is at it, evicts down to nine tenths of it: surplus
 * copies, then guesses that nobody has read, then what was read longest ago. */
void cpir_disk_trim(const struct cpir_disk *disk);

/* The same whatever the count says, for when pins have changed. */
void cpir_disk_recount(const struct cpir_disk *disk);

/* For a writer, since pages may come faster than one thread can delete them: if the count in
 * `usage` is a quarter past the limit, evicts whether or not somebody else is at it. */
void cpir_disk_keep_up(const struct cpir_disk *disk, int usage);

/* Evicts until the filesystem has so many bytes free, or only pinned pages are left.
 * `disk` is a `struct cpir_disk`, as for `make_room` of `struct cpir_kept_objects`. */
void cpir_disk_make_room(void *disk, uint64_t bytes);
