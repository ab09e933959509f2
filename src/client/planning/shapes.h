/* Whether a retrieval is due, and how wide it is: all that backends see of the planner.
 *
 * A file that is read alone, cold and in order takes the steps of its run and nothing else, so it
 * shows its size class and no more. Any other reading pays for its widths with credit. */
#pragma once

#include "client/planning/files.h"

struct cpir_demand {
    struct cpir_file *file;
    uint32_t width;
    struct cpir_wait *miss; /* that it is for, or NULL */
};

/* For a reader who waits. */
bool cpir_demand_of_miss(struct cpir_planner *planner, struct cpir_demand *demand);

/* For a run that is owed, or ahead of a long read. */
bool cpir_unprompted_demand(struct cpir_planner *planner, double now, struct cpir_demand *demand);

/* The pages that a file's run must come to, once `demand` goes out; 0 if it commits to nothing. */
uint64_t cpir_debt_after(const struct cpir_planner *planner, const struct cpir_demand *demand);

/* The same once more of it has been used, for a file that is not read in order. */
uint64_t cpir_debt_of_use(const struct cpir_planner *planner, const struct cpir_file *file);
