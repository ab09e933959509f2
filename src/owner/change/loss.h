/* Going on after objects of the newest generation are lost for good: what is left of it counts as
 * the drive, so that a publish uploads the rest again. */
#pragma once

#include "owner/change/owned_drive.h"

/* `repair` names here, by empty objects, the segments that it could not rebuild. They are hints of
 * what to read, since a listing does not show damage of the right size. */
#define CPIR_LOST_FOLDER "lost"

/* Does its best; a store that is full may refuse. */
void cpir_mark_lost(const struct cpir_store_set *stores, const struct cpir_segment *segment);

/* Like `cpir_owned_load`, but a generation whose manifest or catalog is lost loads as empty. */
CPIR_MUST_CHECK bool cpir_load_remains(struct cpir_owned_drive *owned, struct cpir_error *error);

/* Takes the lost segments out of the loaded generation, and their places from the files that touch
 * them. Fails if a store lacks something that `repair` can rebuild. */
CPIR_MUST_CHECK bool cpir_forget_lost(struct cpir_owned_drive *owned, struct cpir_error *error);

/* The same for each segment i for which `dropped[i]` holds. */
void cpir_drop_segments(struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                        const bool dropped[]);

/* Reads it. A store that does not answer may well have it. */
bool cpir_segment_is_lost(const struct cpir_store_set *stores, const struct cpir_manifest *manifest,
                          const struct cpir_segment *segment);

/* Tells of each name of each file of the loaded generation that touches a segment i for which
 * `lost[i]` holds. */
void cpir_name_lost_files(const struct cpir_owned_drive *owned, const bool lost[],
                          void (*report)(void *context, const char *path), void *context);
