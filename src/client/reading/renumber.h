/* Finds the cached pages of one generation in the next. */
#pragma once

#include "client/backends/generation.h"
#include "client/planning/page_table.h"

/* The numbers for `cpir_table_renumber`, for free(); NULL if no page can be kept. A page is found
 * by its segment and index, or by its hash if it has moved. `old` may be NULL. With `table` NULL it
 * finds every page, and not only those that are cached. */
uint32_t *cpir_new_numbers(const struct cpir_page_table *table, const struct cpir_generation *old,
                           const struct cpir_generation *next);
