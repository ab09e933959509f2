/* A backend's work: one pass over its share that answers any number of queries. */
#pragma once

#include "pir/scheme.h"

struct cpir_question {
    struct cpir_shape shape;
    const uint8_t *query; /* checked */
    uint8_t *answer;      /* room for `cpir_answer_size` bytes, which need not be zero */
};

/* Answers questions about one generation, of any schemes and widths; `shares[p]` is the share of
 * page p. The answers are complete after a call for each `part` in 0..parts-1. The calls write
 * different bytes, so they may run at the same time. */
void cpir_scan(const struct cpir_question questions[], size_t count, const uint8_t *const shares[],
               unsigned part, unsigned parts);
