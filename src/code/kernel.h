/* The inner loop of a scan, once for each instruction set. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Four streams at once keep the memory bus busy, and load and store the sum a quarter as often. */
#define CPIR_KERNEL_ROWS 4

/* Any size and alignment; no row may overlap `sum`. */
struct cpir_kernel {
    const char *name;
    bool (*is_supported)(void);
    /* sum ^= row */
    void (*add_one)(uint8_t *sum, const uint8_t *row, size_t size);
    /* sum ^= rows[0] ^ rows[1] ^ rows[2] ^ rows[3] */
    void (*add_four)(uint8_t *sum, const uint8_t *const rows[CPIR_KERNEL_ROWS], size_t size);
};

extern const struct cpir_kernel cpir_kernel_portable;
extern const struct cpir_kernel cpir_kernel_avx2;   /* x86-64 only */
extern const struct cpir_kernel cpir_kernel_avx512; /* x86-64 only */

/* All that were built, fastest first, ending in NULL. */
extern const struct cpir_kernel *const cpir_kernels[];

/* The fastest that this CPU runs. */
const struct cpir_kernel *cpir_best_kernel(void);

/* The portable `add_four` on bytes from..size-1, for what is left after whole vectors. */
void cpir_add_four_from(uint8_t *sum, const uint8_t *const rows[CPIR_KERNEL_ROWS], size_t from,
                        size_t size);
