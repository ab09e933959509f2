/* The body of an XOR kernel. The file that includes this defines `vector`, a type that takes `^`,
 * and TARGET, the attribute that lets the compiler use it. It gets the three functions. */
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

/* Rows go through a pipeline whose stages each take one piece of them. So memory is read in several
 * streams, and these do not lie a power of two apart, where they would evict each other. */
#define STAGES 3
#define STAGE_PREFETCH 2560 /* bytes, at least */
#define LINE_VECTORS (CPIR_CACHE_LINE / sizeof(vector))

struct stage {
    struct cpir_fan fan;
    struct cpir_fan later; /* which is prefetched meanwhile */
    size_t from;
    size_t size;
};

static inline __attribute__((always_inline)) TARGET void add_line(const struct stage *stage,
                                                                  size_t at, bool are_far)
{
    /* A row is read once, so it should not push sums out of the cache. */
    __builtin_prefetch(stage->later.row + at, 0, 0);
    for (size_t j = 0; are_far && j < stage->later.count; j++)
        __builtin_prefetch(stage->later.sums[j] + at);
    vector values[LINE_VECTORS];
#pragma GCC unroll 4
    for (size_t v = 0; v < LINE_VECTORS; v++)
        values[v] = load(stage->fan.row + at + v * sizeof(vector));
    for (size_t j = 0; j < stage->fan.count; j++) {
        uint8_t *sum = stage->fan.sums[j] + at;
#pragma GCC unroll 4
        for (size_t v = 0; v < LINE_VECTORS; v++) {
            vector value = values[v] ^ load(sum + v * sizeof(vector));
            memcpy(sum + v * sizeof(vector), &value, sizeof value);
        }
    }
}

/* `size` is whole lines. Inlined with a constant `are_far`. */
static inline __attribute__((always_inline)) TARGET void
run_stages(const struct cpir_fan fans[], size_t count, size_t size, bool are_far)
{
    size_t piece = cpir_divide_up(size / CPIR_CACHE_LINE, STAGES) * CPIR_CACHE_LINE;
    size_t lead = cpir_divide_up(STAGE_PREFETCH, cpir_max(piece, CPIR_CACHE_LINE));
    for (size_t step = 0; step + 1 < count + STAGES; step++) {
        struct stage stages[STAGES] = {0};
        for (size_t s = 0; s < STAGES; s++) {
            if (step < s || step - s >= count || s * piece >= size)
                continue;
            stages[s] = (struct stage){fans[step - s], fans[cpir_min(step - s + lead, count - 1)],
                                       s * piece, cpir_min(piece, size - s * piece)};
        }
        for (size_t at = 0; at < piece; at += CPIR_CACHE_LINE) {
#pragma GCC unroll 8
            for (size_t s = 0; s < STAGES; s++)
                if (at < stages[s].size)
                    add_line(&stages[s], stages[s].from + at, are_far);
        }
    }
}

static TARGET void add_fans(const struct cpir_fan fans[], size_t count, size_t size, bool are_far)
{
    size_t lines = size - size % CPIR_CACHE_LINE;
    if (are_far)
        run_stages(fans, count, lines, true);
    else
        run_stages(fans, count, lines, false);
    for (const struct cpir_fan *fan = fans; fan < fans + count && lines < size; fan++)
        for (size_t j = 0; j < fan->count; j++)
            for (size_t at = lines; at < size; at++)
                fan->sums[j][at] ^= fan->row[at];
}
