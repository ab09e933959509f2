/* The kernels for AVX-512 and GFNI, built from the same source so that any x86-64 CPU runs them. */
#pragma once

#include "code/kernel.h"
#include "code/multiplier.h"

extern const struct cpir_kernel emulated_avx512;
extern const struct cpir_multiplier emulated_gfni_avx2;
extern const struct cpir_multiplier emulated_gfni_avx512;
