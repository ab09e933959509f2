#include "code/kernel.h"

#ifdef __x86_64__

typedef uint64_t vector __attribute__((vector_size(32)));
#define TARGET __attribute__((target("avx2")))
#include "code/kernel_loop.h"

static bool has_avx2(void)
{
    return __builtin_cpu_supports("avx2");
}

const struct cpir_kernel cpir_kernel_avx2 = {"AVX2", has_avx2, add, add_pool, add_fans};

#endif
