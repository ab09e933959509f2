/* The body of a GFNI multiplier. The file that includes this defines `vector`, TARGET,
 * SPREAD(matrix) and TIMES(vector, spread matrix). It gets `add`. */
#pragma once

#include <string.h>

#include "code/multiplier.h"
#include "code/streams.h"

static inline TARGET vector load(const uint8_t *at)
{
    vector value;
    memcpy(&value, at, sizeof value);
    return value;
}

/* Each vector of a row is loaded once for all sums, and each sum is stored once for all rows.
 * Inlined with a constant `count`, so that those vectors stay in registers. */
static inline __attribute__((always_inline)) TARGET void
add_streams(const struct cpir_products *products, const struct cpir_streams *streams,
            const uint8_t *const factors[], size_t count, size_t size)
{
    const uint64_t *bit_matrix = cpir_field_tables()->bit_matrix;
    size_t sum_count = products->sum_count;
    uint8_t *sums[CPIR_MAX_SHARES];
    memcpy(sums, products->sums, sum_count * sizeof *sums);
    vector by[CPIR_MAX_SHARES][CPIR_STREAMS];
    for (size_t s = 0; s < sum_count; s++)
        for (size_t j = 0; j < count; j++)
            by[s][j] = SPREAD((long long)bit_matrix[factors[j][s]]);

    for (size_t at = 0; at < size; at += sizeof(vector)) {
        if (at % CPIR_CACHE_LINE == 0)
            cpir_streams_prefetch(streams, count, at, size);
        vector terms[CPIR_STREAMS];
#pragma GCC unroll 8
        for (size_t j = 0; j < count; j++)
            terms[j] = load(streams->rows[j] + at);
        for (size_t s = 0; s < sum_count; s++) {
            vector value = load(sums[s] + at);
#pragma GCC unroll 8
            for (size_t j = 0; j < count; j++)
                value ^= TIMES(terms[j], by[s][j]);
            memcpy(sums[s] + at, &value, sizeof value);
        }
    }
}

static TARGET void add(const struct cpir_products *products)
{
    size_t whole = products->size - products->size % sizeof(vector);
    for (size_t first = 0; first < products->row_count && whole > 0;) {
        struct cpir_streams streams =
            cpir_streams_of(products->rows + first, products->row_count - first);
#pragma GCC unroll 8
        for (size_t constant = 1; constant <= CPIR_STREAMS; constant++)
            if (constant == streams.count)
                add_streams(products, &streams, products->factors + first, constant, whole);
        first += streams.count;
    }
    cpir_add_products_from(products, whole);
}
