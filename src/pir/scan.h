/* A backend's work: one pass over its share that answers any number of queries. */
#pragma once

#include "pir/scheme.h"

struct cpir_question {
    struct cpir_shape shape;
    const uint8_t *query;    /* checked */
    uint8_t *answer;         /* room for `cpir_lanes_size` bytes, which need not be zero */
    struct cpir_lanes lanes; /* that are to be answered */
};

/* Answers questions about one section, of any schemes, widths and lanes; `shares[p]` is the share
 * of page p, or NULL to leave it out of the sums. The answers are complete after a call for each
 * `part` in 0..parts-1. The calls write different bytes, so they may run at the same time. */
void cpir_scan(const struct cpir_question questions[], size_t count, const uint8_t *const shares[],
               unsigned part, unsigned parts);

/* The same in one call, but over only the `part`-th of `parts` ranges of pages. The XOR of their
 * answers is the whole. Questions of different widths are faster to split this way. */
void cpir_scan_range(const struct cpir_question questions[], size_t count,
                     const uint8_t *const shares[], unsigned part, unsigned parts);

/* Neighbouring pages whose shares lie one after another. */
struct cpir_stretch {
    uint32_t first_page;
    uint32_t page_count;
    const uint8_t *shares;
};

/* Adds pages that `cpir_scan` left out to its answers. */
void cpir_scan_add(const struct cpir_question questions[], size_t count,
                   struct cpir_stretch stretch);
