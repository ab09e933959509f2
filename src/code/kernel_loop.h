/* The body of an XOR kernel. The file that includes this defines `vector`, a type that takes `^`,
 * and TARGET, the attribute that lets the compiler use it. It gets `add` and `add_pool`. */
#pragma once

#include <string.h>

#include "base/arith.h"
#include "code/kernel.h"
#include "code/streams.h"

static inline TARGET vector load(const uint8_t *at)
{
    vector value;
    memcpy(&value, at, sizeof value);
    return value;
}

static inline __attribute__((always_inline)) TARGET void
add_vector(uint8_t *restrict sum, const uint8_t *const rows[], size_t count, size_t at)
{
    vector value = load(sum + at);
#pragma GCC unroll 8
    for (size_t j = 0; j < count; j++)
        value ^= load(rows[j] + at);
    memcpy(sum + at, &value, sizeof value);
}

/* Inlined with a constant `count`, so that the rows' addresses stay in registers. */
static inline __attribute__((always_inline)) TARGET void
add_streams(uint8_t *restrict sum, const struct cpir_streams *streams, size_t count, size_t size)
{
    size_t at = 0;
    for (; at + CPIR_CACHE_LINE <= size; at += CPIR_CACHE_LINE) {
        /* This speeds up AVX-512 on Zen 5, but costs AVX2 on Zen 3 a tenth. */
        if (sizeof(vector) == CPIR_CACHE_LINE)
            cpir_streams_prefetch(streams, count, at, size);
#pragma GCC unroll 4
        for (size_t v = 0; v < CPIR_CACHE_LINE; v += sizeof(vector))
            add_vector(sum, streams->rows, count, at + v);
    }
    for (; at < size; at++)
        for (size_t j = 0; j < count; j++)
            sum[at] ^= streams->rows[j][at];
}

static TARGET void add(uint8_t *restrict sum, const uint8_t *const rows[], size_t count,
                       size_t size)
{
    for (size_t first = 0; first < count;) {
        struct cpir_streams streams = cpir_streams_of(rows + first, count - first);
        /* Unrolled, this is a choice between copies of `add_streams`, one for each count. */
#pragma GCC unroll 8
        for (size_t constant = 1; constant <= CPIR_STREAMS; constant++)
            if (constant == streams.count)
                add_streams(sum, &streams, constant, size);
        first += streams.count;
    }
}

/* A tile is the same few columns of every row in a pool, copied together so that they fit the L1
 * cache. Where they are, rows lie a power of two apart and would evict each other. */
#define TILE_WIDTH 256
#define TILE_VECTORS (TILE_WIDTH / sizeof(vector))

struct tile {
    vector rows[CPIR_POOL_ROWS][TILE_VECTORS];
};

static inline TARGET void add_choice(const struct cpir_choice *choice, const struct tile *tile,
                                     size_t at)
{
    vector values[TILE_VECTORS];
    uint8_t *sum = choice->sum + at;
#pragma GCC unroll 16
    for (size_t v = 0; v < TILE_VECTORS; v++)
        values[v] = (vector){0};
    for (size_t j = 0; j < choice->count; j++) {
#pragma GCC unroll 16
        for (size_t v = 0; v < TILE_VECTORS; v++)
            values[v] ^= tile->rows[choice->rows[j]][v];
    }
#pragma GCC unroll 16
    for (size_t v = 0; v < TILE_VECTORS; v++) {
        vector value = values[v] ^ load(sum + v * sizeof(vector));
        memcpy(sum + v * sizeof(vector), &value, sizeof value);
    }
}

static TARGET void add_pool(const struct cpir_pool *pool)
{
    struct tile tile;
    size_t at = 0;
    for (; at + TILE_WIDTH <= pool->size; at += TILE_WIDTH) {
        for (size_t row = 0; row < pool->row_count; row++) {
#pragma GCC unroll 16
            for (size_t v = 0; v < TILE_VECTORS; v++)
                tile.rows[row][v] = load(pool->rows[row] + at + v * sizeof(vector));
        }
        /* The next tile is fetched a few rows after each sum, so memory works while we do. */
        size_t next = at + 2 * TILE_WIDTH <= pool->size ? at + TILE_WIDTH : at;
        for (size_t c = 0, row = 0; c < pool->choice_count; c++) {
            for (; row * pool->choice_count < (c + 1) * pool->row_count; row++)
                for (size_t line = 0; line < TILE_WIDTH; line += CPIR_CACHE_LINE)
                    __builtin_prefetch(pool->rows[row] + next + line);
            add_choice(&pool->choices[c], &tile, at);
        }
    }
    for (size_t c = 0; c < pool->choice_count && at < pool->size; c++) {
        const struct cpir_choice *choice = &pool->choices[c];
        const uint8_t *rests[CPIR_POOL_ROWS] = {0};
        for (size_t j = 0; j < choice->count; j++)
            rests[j] = pool->rows[choice->rows[j]] + at;
        add(choice->sum + at, rests, choice->count, pool->size - at);
    }
}
