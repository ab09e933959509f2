/* The body of an XOR kernel. The file that includes this defines `vector`, a type that takes `^`,
 * and TARGET, the attribute that lets the compiler use it. It gets `add`. */
#pragma once

#include <string.h>

#include "code/kernel.h"

/* Several streams at once keep the memory bus busy, and the sum is loaded and stored less often. */

static inline TARGET vector load(const uint8_t *at)
{
    vector value;
    memcpy(&value, at, sizeof value);
    return value;
}

/* Inlined with a constant `count`, so that the rows' addresses stay in registers. */
static inline __attribute__((always_inline)) TARGET void
add_streams(uint8_t *restrict sum, const uint8_t *const rows[], size_t count, size_t size)
{
    size_t at = 0;
    for (; at + sizeof(vector) <= size; at += sizeof(vector)) {
        vector value = load(sum + at);
#pragma GCC unroll 8
        for (size_t j = 0; j < count; j++)
            value ^= load(rows[j] + at);
        memcpy(sum + at, &value, sizeof value);
    }
    for (; at < size; at++)
        for (size_t j = 0; j < count; j++)
            sum[at] ^= rows[j][at];
}

static TARGET void add(uint8_t *restrict sum, const uint8_t *const rows[], size_t count,
                       size_t size)
{
    for (; count >= 4; count -= 4, rows += 4)
        add_streams(sum, rows, 4, size);
    if (count == 3)
        add_streams(sum, rows, 3, size);
    else if (count == 2)
        add_streams(sum, rows, 2, size);
    else if (count == 1)
        add_streams(sum, rows, 1, size);
}
