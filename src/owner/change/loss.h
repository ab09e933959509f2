/* Going on after objects of a generation are lost for good: what is left of it counts as the
 * drive, so that a publish uploads the rest again. */
#pragma once

#include "drive/catalog/carried.h"
#include "owner/change/holdings.h"
#include "owner/change/owned_drive.h"

/* Like `cpir_owned_load`, but a generation whose manifest or catalog is lost loads as empty. */
CPIR_MUST_CHECK bool cpir_load_remains(struct cpir_owned_drive *owned, struct cpir_error *error);

/* Takes each segment i for which `dropped[i]` holds out of a generation, and their places from the
 * files that touch them. */
void cpir_drop_segments(struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                        const bool dropped[]);

/* The same for those that are lost. Returns their number. */
size_t cpir_drop_lost(struct cpir_holdings *holdings, struct cpir_manifest *manifest,
                      struct cpir_catalog *catalog);

/* If the generation has loaded as empty, gives it the files and the whole segments of the last one
 * whose catalog can be read, and returns true. `carried`, which is empty, takes that one's. */
bool cpir_fall_back(struct cpir_owned_drive *owned, struct cpir_holdings *holdings,
                    struct cpir_file_refs *carried);

bool cpir_has_unplaced_files(const struct cpir_catalog *catalog);

/* Tells of each name of each file of the loaded generation that touches a segment i for which
 * `lost[i]` holds. */
void cpir_name_lost_files(const struct cpir_owned_drive *owned, const bool lost[],
                          void (*report)(void *context, const char *path), void *context);
