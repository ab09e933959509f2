/* Chooses the segments that stay in memory. The choice follows from the manifests and the limit,
 * never from queries. For the thread that follows the store. */
#pragma once

#include "share/loaded_generation.h"

/* Loads and drops copies, and brings the placement of each generation up to date. The newest
 * generation comes first, and gets memory first, from its smallest class up. */
void residency_settle(const struct storage *storage, struct loaded_generation *const loaded[],
                      size_t count);
