/* A batch travels as three queries whose widths are pairwise coprime. Nothing on the wire says so,
 * but the widths follow from their sum, by which a backend knows them and scans once for all. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define CPIR_TRIPLE 3

/* Sets the widths, in rising order, that have `lanes` in all. False if there are too few lanes. */
bool cpir_triple_of(uint64_t lanes, uint32_t widths[CPIR_TRIPLE]);
