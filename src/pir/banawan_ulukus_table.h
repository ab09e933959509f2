/* The paper's query table, before rows are permuted and sums are sorted. */
#pragma once

#include "pir/banawan_ulukus.h"

/* K^(M-s) (N-K)^(s-1): the sums that a backend gets, in one repetition, over any set of s pages. */
uint32_t cpir_sums_per_set(const struct cpir_shape *shape, unsigned s);

/* One cell of the table. */
struct cpir_sum {
    unsigned repetition;
    unsigned backend;
    uint32_t mix;   /* the cells of a mix have the same unwanted terms */
    uint32_t pages; /* a mask of those with a term; their number is the round */
    uint32_t rows[CPIR_BANAWAN_ULUKUS_MAX_PAGES]; /* by page, before the private permutation */
};

/* Visits every cell of the table for one wanted page, repetition by repetition. */
void cpir_banawan_ulukus_table(const struct cpir_shape *shape, uint32_t wanted,
                               void (*visit)(void *context, const struct cpir_sum *sum),
                               void *context);
