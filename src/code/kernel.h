/* The inner loop of a scan, once for each instruction set. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct cpir_kernel {
    const char *name;
    bool (*is_supported)(void);
    /* XORs `count` rows into `sum`. Any size and alignment; no row may overlap `sum`. */
    void (*add)(uint8_t *sum, const uint8_t *const rows[], size_t count, size_t size);
};

extern const struct cpir_kernel cpir_kernel_portable;
extern const struct cpir_kernel cpir_kernel_avx2;   /* x86-64 only */
extern const struct cpir_kernel cpir_kernel_avx512; /* x86-64 only */

/* All that were built, fastest first, ending in NULL. */
extern const struct cpir_kernel *const cpir_kernels[];

/* The fastest that this CPU runs. */
const struct cpir_kernel *cpir_best_kernel(void);
