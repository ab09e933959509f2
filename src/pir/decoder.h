/* From mixes to pages, which is the same for every scheme: cancel the unwanted codeword in each
 * mix, and then solve each wanted row from the K shares of it that were found. */
#pragma once

#include "pir/scheme.h"

/* A scheme's `decode`, if its mixes always need the same sets of backends. */
CPIR_MUST_CHECK bool cpir_decode(const struct cpir_plan *plan, const uint8_t *const answers[],
                                 uint8_t *const pages[], struct cpir_error *error);

/* For a scheme whose draw decides which sets of K backends cancel a mix or hold a row. All the
 * `sets` (masks) are prepared, needed or not, so that the time taken says nothing of the draw. */
CPIR_MUST_CHECK bool cpir_decode_among(const uint32_t sets[], unsigned set_count,
                                       const struct cpir_plan *plan, const uint8_t *const answers[],
                                       uint8_t *const pages[], struct cpir_error *error);
