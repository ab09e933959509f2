#include "code/kernel.h"

#ifdef __x86_64__

/* The tests also build this file on emulated intrinsics, for CPUs that lack the real ones. */
#ifndef AVX512
#include <immintrin.h>
#define AVX512 __attribute__((target("avx512f")))
#endif

#define XOR_OF_THREE 0x96 /* the truth table for vpternlog */

static bool has_avx512(void)
{
    return __builtin_cpu_supports("avx512f");
}

static AVX512 void add_one(uint8_t *sum, const uint8_t *row, size_t size)
{
    size_t i = 0;
    for (; i + sizeof(__m512i) <= size; i += sizeof(__m512i))
        _mm512_storeu_si512(
            sum + i, _mm512_xor_si512(_mm512_loadu_si512(sum + i), _mm512_loadu_si512(row + i)));
    cpir_kernel_portable.add_one(sum + i, row + i, size - i);
}

static AVX512 __m512i add_two(__m512i sum, const uint8_t *a, const uint8_t *b)
{
    return _mm512_ternarylogic_epi64(sum, _mm512_loadu_si512(a), _mm512_loadu_si512(b),
                                     XOR_OF_THREE);
}

static AVX512 void add_four(uint8_t *sum, const uint8_t *const rows[CPIR_KERNEL_ROWS], size_t size)
{
    const uint8_t *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3];
    size_t i = 0;
    for (; i + sizeof(__m512i) <= size; i += sizeof(__m512i)) {
        __m512i half = add_two(_mm512_loadu_si512(sum + i), a + i, b + i);
        _mm512_storeu_si512(sum + i, add_two(half, c + i, d + i));
    }
    cpir_add_four_from(sum, rows, i, size);
}

const struct cpir_kernel cpir_kernel_avx512 = {"AVX-512", has_avx512, add_one, add_four};

#endif
