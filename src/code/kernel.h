/* The inner loop of a scan, once for each instruction set. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CPIR_POOL_ROWS 64

/* A sum, and the rows of a pool that go into it. */
struct cpir_choice {
    uint8_t *sum;
    size_t count;
    uint8_t rows[CPIR_POOL_ROWS];
};

/* Many sums over the same few rows. */
struct cpir_pool {
    const uint8_t *rows[CPIR_POOL_ROWS];
    size_t row_count;
    size_t size; /* of each row and sum */
    struct cpir_choice *choices;
    size_t choice_count;
};

/* A row, and the sums that it goes into. */
struct cpir_fan {
    const uint8_t *row;
    uint8_t *const *sums;
    size_t count;
};

/* Any size and alignment; no row may overlap a sum. */
struct cpir_kernel {
    const char *name;
    bool (*is_supported)(void);
    /* XORs `count` rows into `sum`. */
    void (*add)(uint8_t *sum, const uint8_t *const rows[], size_t count, size_t size);
    /* `add` for every choice, but faster if most rows are chosen several times. */
    void (*add_pool)(const struct cpir_pool *pool);
    /* XORs each row into its sums. `are_far` says that those are seldom in the CPU's cache. */
    void (*add_fans)(const struct cpir_fan fans[], size_t count, size_t size, bool are_far);
};

extern const struct cpir_kernel cpir_kernel_portable;
extern const struct cpir_kernel cpir_kernel_avx2;   /* x86-64 only */
extern const struct cpir_kernel cpir_kernel_avx512; /* x86-64 only */

/* All that were built, fastest first, ending in NULL. */
extern const struct cpir_kernel *const cpir_kernels[];

/* The fastest that this CPU runs. */
const struct cpir_kernel *cpir_best_kernel(void);
