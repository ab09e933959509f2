/* Arrays of small numbers in as few bits each as their bound allows, least significant bit first.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/arith.h"
#include "base/encoding.h"

/* The bits that hold 0..bound-1, for a bound of at least 2. */
static inline unsigned cpir_bits_for(uint32_t bound)
{
    return 32 - (unsigned)__builtin_clz(bound - 1);
}

static inline uint64_t cpir_packed_size(uint64_t count, unsigned bits)
{
    return cpir_divide_up(count * bits, 8);
}

/* The place must hold zeros. No branch depends on `value`. */
static inline void cpir_pack(uint8_t *packed, size_t index, unsigned bits, uint32_t value)
{
    size_t bit = index * bits;
    uint64_t shifted = (uint64_t)value << bit % 8;
    for (size_t at = bit / 8; at * 8 < bit + bits; at++, shifted >>= 8)
        packed[at] |= (uint8_t)shifted;
}

static inline uint32_t cpir_unpack(const uint8_t *packed, size_t index, unsigned bits)
{
    size_t bit = index * bits;
    uint64_t window = cpir_get_number(packed + bit / 8, (bit % 8 + bits + 7) / 8);
    return (uint32_t)(window >> bit % 8 & (((uint64_t)1 << bits) - 1));
}

/* Whether all `count` numbers are below `bound`. */
static inline bool cpir_packed_below(const uint8_t *packed, size_t count, uint32_t bound)
{
    unsigned bits = cpir_bits_for(bound);
    bool below = true;
    for (size_t i = 0; i < count; i++)
        below &= cpir_unpack(packed, i, bits) < bound;
    return below;
}
