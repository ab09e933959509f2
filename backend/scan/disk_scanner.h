/* Scans the segments that are not in memory. It goes round a section for as long as questions
 * wait: each joins wherever the round is, and leaves when it has met every segment. Its threads
 * are its own and of low priority, so that resident sections do not wait for it. */
#pragma once

#include "scan/meeting.h"
#include "share/loaded_generation.h"

struct disk_scanner;

struct disk_scanner *disk_scanner_new(void);

/* No thread may be in `disk_scanner_add`. */
void disk_scanner_free(struct disk_scanner *scanner);

/* Adds to a batch's answers the segments of `pages` that `loaded` holds and `placement` lacks, of
 * which there must be some. Any thread may call it. */
CPIR_MUST_CHECK bool disk_scanner_add(struct disk_scanner *scanner,
                                      const struct loaded_generation *loaded,
                                      const struct placement *placement,
                                      struct cpir_page_range pages, const struct batch *batch,
                                      struct cpir_error *error);
