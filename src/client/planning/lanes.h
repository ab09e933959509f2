/* Gives each lane of a retrieval the best page that is neither cached nor on its way. No backend
 * can see the choice. */
#pragma once

#include "client/planning/files.h"

/* Fills `plan->lanes`, lists their pages as coming, and gives them to the waits that they serve.
 * `miss`, unless NULL, is sure of a lane. */
void cpir_fill_lanes(struct cpir_planner *planner, struct cpir_retrieval_plan *plan,
                     struct cpir_wait *miss);
