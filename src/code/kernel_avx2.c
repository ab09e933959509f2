#include "code/kernel.h"

#ifdef __x86_64__

#include <immintrin.h>

#define AVX2 __attribute__((target("avx2")))

static bool has_avx2(void)
{
    return __builtin_cpu_supports("avx2");
}

static AVX2 __m256i load(const uint8_t *at)
{
    return _mm256_loadu_si256((const void *)at);
}

static AVX2 void add_one(uint8_t *sum, const uint8_t *row, size_t size)
{
    size_t i = 0;
    for (; i + sizeof(__m256i) <= size; i += sizeof(__m256i))
        _mm256_storeu_si256((void *)(sum + i), _mm256_xor_si256(load(sum + i), load(row + i)));
    cpir_kernel_portable.add_one(sum + i, row + i, size - i);
}

static AVX2 void add_four(uint8_t *sum, const uint8_t *const rows[CPIR_KERNEL_ROWS], size_t size)
{
    const uint8_t *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3];
    size_t i = 0;
    for (; i + sizeof(__m256i) <= size; i += sizeof(__m256i)) {
        __m256i four = _mm256_xor_si256(_mm256_xor_si256(load(a + i), load(b + i)),
                                        _mm256_xor_si256(load(c + i), load(d + i)));
        _mm256_storeu_si256((void *)(sum + i), _mm256_xor_si256(load(sum + i), four));
    }
    cpir_add_four_from(sum, rows, i, size);
}

const struct cpir_kernel cpir_kernel_avx2 = {"AVX2", has_avx2, add_one, add_four};

#endif
