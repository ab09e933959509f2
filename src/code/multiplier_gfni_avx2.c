#include "code/multiplier.h"

#ifdef __x86_64__

/* The tests also build this file on emulated intrinsics, for CPUs that lack the real ones. */
#ifndef TARGET
#include <immintrin.h>
#define TARGET __attribute__((target("gfni,avx2")))
#endif

typedef __m256i vector;
#define SPREAD(matrix) _mm256_set1_epi64x(matrix)
#define TIMES(value, matrix) _mm256_gf2p8affine_epi64_epi8(value, matrix, 0)
#include "code/multiplier_gfni_loop.h"

static bool is_supported(void)
{
    return __builtin_cpu_supports("gfni") && __builtin_cpu_supports("avx2");
}

const struct cpir_multiplier cpir_multiplier_gfni_avx2 = {"GFNI with AVX2", is_supported, add};

#endif
