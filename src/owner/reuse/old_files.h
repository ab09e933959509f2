/* Old files are those that a kept generation has and the next tree has not. A reader may have one
 * open, and asks only for pages of the newest generation. So that has to hold their bytes. */
#pragma once

#include "owner/pack/geometry.h"
#include "owner/pack/writer.h"

/* Those of the newest `keep` generations whose bytes the loaded one holds, and whose content `tree`
 * has under no name. `next` has the geometry that `tree` is to be stored in. */
CPIR_MUST_CHECK bool cpir_find_old_files(const struct cpir_transaction *transaction, uint64_t keep,
                                         const struct cpir_manifest *next,
                                         const struct cpir_catalog *tree,
                                         struct cpir_file_refs *files, struct cpir_error *error);

/* For each segment of `manifest`, whether one of `files` lies in it. For free(). */
bool *cpir_segments_of_files(const struct cpir_file_refs *files,
                             const struct cpir_manifest *manifest);

/* Whether `next` can list segments of `loaded` beside its own. */
bool cpir_can_share_segments(const struct cpir_manifest *loaded, const struct cpir_manifest *next);

/* Where it cannot: leaves only the files that it can carry beside `tree_files` others, the largest
 * first, and warns of the rest. */
void cpir_choose_carried(struct cpir_file_refs *files, const struct cpir_manifest *next,
                         uint64_t tree_files);

/* For a generation that does not list all segments of the loaded one: finds the old files of every
 * generation, and chooses if it must. If the loaded one is lost, an earlier one takes its place. */
CPIR_MUST_CHECK bool cpir_plan_old_files(struct cpir_transaction *transaction,
                                         const struct cpir_manifest *next,
                                         struct cpir_catalog *tree, struct cpir_file_refs *files,
                                         struct cpir_error *error);

/* For a generation that writes every file, none of which has a place in `tree`: takes the frames
 * and the dictionary out of that, chooses the share size, and plans as above. */
CPIR_MUST_CHECK bool cpir_start_afresh(struct cpir_transaction *transaction,
                                       struct cpir_tree_size size, struct cpir_manifest *next,
                                       struct cpir_catalog *tree, struct cpir_file_refs *files,
                                       struct cpir_error *error);

/* Then lists their segments in `next`, or else copies their stored bytes into its pages. */
CPIR_MUST_CHECK bool cpir_keep_old_files(struct cpir_transaction *transaction,
                                         struct cpir_writer *writer, struct cpir_manifest *next,
                                         const struct cpir_file_refs *files,
                                         struct cpir_error *error);
