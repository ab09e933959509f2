/* Gives each lane of a retrieval the best page that is neither cached nor on its way. No backend
 * can see the choice. */
#pragma once

#include "client/planning/files.h"

/* Fills the lanes of a block's retrievals that leave together, lists their pages as coming, and
 * gives them to the waits that they serve. `is_repeat` if they stand in for some that failed. */
void cpir_fill_lanes(struct cpir_planner *planner, struct cpir_retrieval_plan *const plans[],
                     unsigned count, bool is_repeat);
