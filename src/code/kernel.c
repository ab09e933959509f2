#include "code/kernel.h"

const struct cpir_kernel *const cpir_kernels[] = {
#ifdef __x86_64__
    &cpir_kernel_avx512,
    &cpir_kernel_avx2,
#endif
    &cpir_kernel_portable,
    NULL,
};

const struct cpir_kernel *cpir_best_kernel(void)
{
    for (size_t i = 0; cpir_kernels[i] != NULL; i++)
        if (cpir_kernels[i]->is_supported())
            return cpir_kernels[i];
    return &cpir_kernel_portable;
}
