/* Integer arithmetic that C lacks. */
#pragma once

#include <stdint.h>

#define CPIR_KIB ((uint64_t)1 << 10)
#define CPIR_MIB ((uint64_t)1 << 20)
#define CPIR_GIB ((uint64_t)1 << 30)

#define CPIR_CACHE_LINE 64
#define CPIR_HUGE_PAGE (2 * CPIR_MIB)

static inline uint64_t cpir_min(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t cpir_max(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* For qsort. */
static inline int cpir_compare(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

static inline uint64_t cpir_divide_up(uint64_t value, uint64_t divisor)
{
    return value / divisor + (value % divisor != 0);
}

static inline uint64_t cpir_round_up(uint64_t value, uint64_t multiple)
{
    return cpir_divide_up(value, multiple) * multiple;
}

static inline uint64_t cpir_gcd(uint64_t a, uint64_t b)
{
    while (b != 0) {
        uint64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}
