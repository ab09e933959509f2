#include "code/kernel.h"

#ifdef __x86_64__

typedef uint64_t vector __attribute__((vector_size(64)));
/* The tests also build this file without the attribute, for CPUs that lack the instructions. */
#ifndef TARGET
#define TARGET __attribute__((target("avx512f")))
#endif
#include "code/kernel_loop.h"

static bool has_avx512(void)
{
    return __builtin_cpu_supports("avx512f");
}

const struct cpir_kernel cpir_kernel_avx512 = {"AVX-512", has_avx512, add, add_pool, add_fans};

#endif
