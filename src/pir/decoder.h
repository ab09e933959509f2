/* From mixes to pages, which is the same for every scheme: cancel the unwanted codeword in each
 * mix, and then solve each wanted row from the K shares of it that were found. */
#pragma once

#include "pir/scheme.h"

/* Decodes the lanes of one plan, in any order and as they arrive. One thread uses it at a time. */
struct cpir_decoder;

/* The plan has been drawn, and outlives the decoder. */
CPIR_MUST_CHECK struct cpir_decoder *cpir_decoder_new(const struct cpir_plan *plan,
                                                      struct cpir_error *error);
void cpir_decoder_free(struct cpir_decoder *decoder);

/* Recovers the lane's wanted page; it is not yet verified. A wrong byte in one answer changes the
 * page or makes this fail, wherever it lies, and the work is the same either way. */
CPIR_MUST_CHECK bool cpir_decode_lane(struct cpir_decoder *decoder,
                                      const struct cpir_lane_answers *answers, uint8_t *page,
                                      struct cpir_error *error);

/* The same for all lanes of whole answers, into `pages[lane]`. */
CPIR_MUST_CHECK bool cpir_decode(const struct cpir_plan *plan, const uint8_t *const answers[],
                                 uint8_t *const pages[], struct cpir_error *error);
