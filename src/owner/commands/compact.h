/* One step of gc: rewrites segments that hold bytes of replaced or deleted files, and merges small
 * ones. */
#pragma once

#include "owner/change/transaction.h"
#include "owner/commands/compaction_plan.h"
#include "owner/pack/pieces.h"

/* The loaded generation, segment by segment. Starts as zeros. */
struct cpir_compaction {
    struct cpir_pieces pieces;
    struct cpir_segment_use *uses;
    enum cpir_fate *fates; /* for the caller to plan */
};

void cpir_compaction_free(struct cpir_compaction *compaction);

/* The old files of the newest `keep` generations are to stay where they are. */
CPIR_MUST_CHECK bool cpir_compaction_survey(struct cpir_compaction *compaction,
                                            const struct cpir_transaction *transaction,
                                            uint64_t keep, struct cpir_error *error);

/* Commits a generation with the same tree, in place of the loaded one. `oldest` is the first
 * generation that the stores keep, and `forgets` is as for a commit. */
CPIR_MUST_CHECK bool cpir_compact(const struct cpir_compaction *compaction,
                                  struct cpir_transaction *transaction, uint64_t oldest,
                                  bool forgets, struct cpir_error *error);
