/* Which contents have left the drive's tree, and the last generation that had each. In format 2 the
 * owner's notes keep this list, so that a publish opens only the earlier catalogs that it needs. */
#pragma once

#include "owner/change/owned_drive.h"
#include "owner/reuse/contents.h"

/* Format 1 has no notes, and this many earlier generations are searched instead. */
#define CPIR_SEARCHED_GENERATIONS 8

/* Sorted, with generations as holders. Some may no longer be in the stores. */
struct cpir_contents cpir_removed_contents_load(const struct cpir_owned_drive *owned);

/* Gives `next` the list of the loaded generation, and adds what it has no longer. */
void cpir_removed_contents_update(const struct cpir_owned_drive *owned, struct cpir_catalog *next);

/* Forgets what only generations before `oldest` had. */
void cpir_removed_contents_trim(struct cpir_catalog *catalog, uint64_t oldest);
