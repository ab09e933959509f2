/* Looks after the files of the cache, a few at a time: one that is missing, has changed, could not
 * be read or has not been read for a day is verified, and replaced if need be.
 * For the thread that follows the store. */
#pragma once

#include "share/loaded_generation.h"

#define CHECK_INTERVAL 1.0 /* seconds between calls */

/* Starts as zeros. */
struct cache_check {
    size_t next;            /* segment */
    uint64_t scanned_bytes; /* at the last call */
    double resume;          /* after a failure */
};

/* Works for about half a second at most, unless the store is slow. May change segments' copies. */
void cache_check_some(struct cache_check *check, const struct storage *storage,
                      struct segment_list all);
