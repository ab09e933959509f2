/* What backends see, over every possible draw. */
#pragma once

#include "base/memory.h"
#include "pir/scheme.h"

/* The sorted list, with one entry a draw, of the queries that the backends in the mask `watchers`
 * get, side by side. Equal lists mean equal distributions. The result is for `cpir_buffer_free`. */
struct cpir_buffer all_views(struct cpir_shape shape, uint32_t live, uint32_t watchers,
                             const uint32_t wanted[]);

bool same_views(struct cpir_buffer a, struct cpir_buffer b);

/* Checks that no single backend's views depend on the window of pages that is wanted. */
void check_views_alike(struct cpir_shape shape);
