/* Arrays of small numbers in as few bits each as their bound allows, least significant bit first.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/arith.h"
#include "base/encoding.h"
#include "base/error.h"

/* The bits that hold 0..bound-1, for a bound of at least 2. */
static inline unsigned cpir_bits_for(uint32_t bound)
{
    return 32 - (unsigned)__builtin_clz(bound - 1);
}

static inline uint64_t cpir_packed_size(uint64_t count, unsigned bits)
{
    return cpir_divide_up(count * bits, 8);
}

/* No branch depends on `value`. */
static inline void cpir_pack(uint8_t *packed, size_t index, unsigned bits, uint32_t value)
{
    size_t bit = index * bits;
    uint64_t shifted = (uint64_t)value << bit % 8;
    uint64_t place = (((uint64_t)1 << bits) - 1) << bit % 8;
    for (size_t at = bit / 8; at * 8 < bit + bits; at++, shifted >>= 8, place >>= 8)
        packed[at] = (uint8_t)((packed[at] & ~place) | shifted);
}

static inline uint32_t cpir_unpack(const uint8_t *packed, size_t index, unsigned bits)
{
    size_t bit = index * bits;
    uint64_t window = cpir_get_number(packed + bit / 8, (bit % 8 + bits + 7) / 8);
    return (uint32_t)(window >> bit % 8 & (((uint64_t)1 << bits) - 1));
}

/* Checks that all `count` numbers are below `bound`, and that the last byte ends in zeros. */
CPIR_MUST_CHECK bool cpir_packed_check(const uint8_t *packed, size_t count, uint32_t bound,
                                       struct cpir_error *error);
