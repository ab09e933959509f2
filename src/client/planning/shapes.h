/* Whether a retrieval is due, and how wide it is: all that backends see of the planner.
 *
 * A file that is read alone, cold and in order takes the steps of its run and nothing else, so it
 * shows its size class and no more. Any other reading pays for its widths with credit. */
#pragma once

#include "client/planning/files.h"

/* Before its lanes are filled. */
struct cpir_due_retrieval {
    struct cpir_file *file;
    uint32_t width;
    struct cpir_wait *miss; /* that it is for, or NULL */
};

/* For a reader who waits. */
bool cpir_due_for_miss(struct cpir_planner *planner, struct cpir_due_retrieval *due);

/* For a run that is owed, or ahead of a long read. */
bool cpir_due_unprompted(struct cpir_planner *planner, double now, struct cpir_due_retrieval *due);

/* The pages that a file's run must come to, once `due` goes out; 0 if it commits to nothing. */
uint64_t cpir_debt_after(const struct cpir_planner *planner, const struct cpir_due_retrieval *due);

/* The same once more of it has been used, for a file that is not read in order. */
uint64_t cpir_debt_of_use(const struct cpir_planner *planner, const struct cpir_file *file);
