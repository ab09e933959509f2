/* How the inner loops take a list of rows: a few side by side, which keeps the memory bus busy,
 * and spares a sum most of its loads and stores. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/arith.h"

#define CPIR_STREAMS 8
#define CPIR_PREFETCH_DISTANCE 1024

struct cpir_streams {
    size_t count;
    const uint8_t *rows[CPIR_STREAMS];
    const uint8_t *next[CPIR_STREAMS]; /* the row after each, or itself if it is the last */
};

/* The first group of `count` rows. Groups are even, because a small last one would be slow. */
static inline struct cpir_streams cpir_streams_of(const uint8_t *const rows[], size_t count)
{
    struct cpir_streams streams = {.count =
                                       cpir_divide_up(count, cpir_divide_up(count, CPIR_STREAMS))};
    for (size_t j = 0; j < streams.count; j++) {
        streams.rows[j] = rows[j];
        streams.next[j] = rows[j + streams.count < count ? j + streams.count : j];
    }
    return streams;
}

/* The CPU foresees the rest of a row only after a while, and never the jump to the next. */
static inline __attribute__((always_inline)) void
cpir_streams_prefetch(const struct cpir_streams *streams, size_t count, size_t at, size_t size)
{
    size_t ahead = at + cpir_min(CPIR_PREFETCH_DISTANCE, size);
    const uint8_t *const *rows = ahead < size ? streams->rows : streams->next;
#pragma GCC unroll 8
    for (size_t j = 0; j < count; j++)
        __builtin_prefetch(rows[j] + (ahead < size ? ahead : ahead - size));
}
