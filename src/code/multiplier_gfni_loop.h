/* The body of a GFNI multiplier. The file that includes this defines `vector`, TARGET,
 * SPREAD(matrix) and TIMES(vector, spread matrix). It gets `add`. */
#pragma once

#include <string.h>

#include "code/multiplier.h"

#define STREAMS 4

static inline TARGET vector load(const uint8_t *at)
{
    vector value;
    memcpy(&value, at, sizeof value);
    return value;
}

/* Each vector of a row is loaded once for all sums, and each sum is stored once for four rows.
 * A last group of fewer is made up with a row times zero. */
static TARGET void add_streams(const struct cpir_products *products, size_t first, size_t size)
{
    const uint64_t *bit_matrix = cpir_field_tables()->bit_matrix;
    size_t sum_count = products->sum_count;
    uint8_t *sums[CPIR_MAX_SHARES];
    memcpy(sums, products->sums, sum_count * sizeof *sums);
    const uint8_t *rows[STREAMS];
    vector by[CPIR_MAX_SHARES][STREAMS];
    for (size_t j = 0; j < STREAMS; j++) {
        bool exists = first + j < products->row_count;
        rows[j] = products->rows[exists ? first + j : first];
        for (size_t s = 0; s < sum_count; s++)
            by[s][j] = SPREAD((long long)bit_matrix[exists ? products->factors[first + j][s] : 0]);
    }

    for (size_t at = 0; at < size; at += sizeof(vector)) {
        vector a = load(rows[0] + at), b = load(rows[1] + at);
        vector c = load(rows[2] + at), d = load(rows[3] + at);
        for (size_t s = 0; s < sum_count; s++) {
            vector value = load(sums[s] + at) ^ TIMES(a, by[s][0]) ^ TIMES(b, by[s][1]) ^
                           TIMES(c, by[s][2]) ^ TIMES(d, by[s][3]);
            memcpy(sums[s] + at, &value, sizeof value);
        }
    }
}

static TARGET void add(const struct cpir_products *products)
{
    size_t whole = products->size - products->size % sizeof(vector);
    for (size_t first = 0; first < products->row_count && whole > 0; first += STREAMS)
        add_streams(products, first, whole);
    cpir_add_products_from(products, whole);
}
