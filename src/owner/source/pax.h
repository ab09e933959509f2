/* The records of a member's pax header, for what libarchive gets wrong: it leaves the escapes in
 * the names of extended attributes, and misreads fractions of times before 1970. */
#pragma once

#include <time.h>

#include "base/memory.h"

/* Pointing into the header. */
struct cpir_pax_record {
    struct cpir_bytes key, value;
};

/* The records among all the header blocks of one member. No bytes if it has none. */
struct cpir_bytes cpir_pax_records(struct cpir_bytes headers);

/* Takes the next from `rest`. False at the end, and at one that is malformed. */
bool cpir_pax_next(struct cpir_bytes *rest, struct cpir_pax_record *record);

/* If `key` starts with `prefix`, cuts that off. */
bool cpir_pax_cut_prefix(struct cpir_bytes *key, const char *prefix);

/* Leaves `*time` as it is unless the records have an mtime before 1970. */
void cpir_pax_early_time(struct cpir_bytes records, struct timespec *time);
