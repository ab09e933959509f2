/* Makes the directories before any file is written, and gives them their attributes after. */
#pragma once

#include "extract/journal.h"
#include "extract/plan.h"

/* Also removes what earlier runs wrote and the drive no longer has. Marks what is `missing`. */
void cpir_make_target_directories(struct cpir_extract_plan *plan, struct cpir_journal *journal);

/* All but the destination itself. */
void cpir_finish_target_directories(struct cpir_extract_plan *plan);

/* Lets its owner write in a directory that a run has finished. */
void cpir_unlock_directory(int directory);

/* Removes `name`, known to the journal by `key`, as far as earlier runs wrote it. */
bool cpir_remove_own(const struct cpir_journal *journal, int parent, const char *name,
                     uint64_t key);
