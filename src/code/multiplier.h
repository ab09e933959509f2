/* The inner loop of a scan that multiplies over GF(256), once for each instruction set. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "code/code.h"

/* sums[s] += factors[j][s] * rows[j], for every s and j. Any size and alignment; no two of the
 * rows and sums may overlap. */
struct cpir_products {
    uint8_t *const *sums;
    size_t sum_count; /* at most CPIR_MAX_SHARES */
    const uint8_t *const *rows;
    const uint8_t *const *factors;
    size_t row_count;
    size_t size;
};

struct cpir_multiplier {
    const char *name;
    bool (*is_supported)(void);
    void (*add)(const struct cpir_products *products);
};

extern const struct cpir_multiplier cpir_multiplier_portable;
extern const struct cpir_multiplier cpir_multiplier_isal;
extern const struct cpir_multiplier cpir_multiplier_gfni_avx2;   /* x86-64 only */
extern const struct cpir_multiplier cpir_multiplier_gfni_avx512; /* x86-64 only */

/* All that were built, fastest first, ending in NULL. */
extern const struct cpir_multiplier *const cpir_multipliers[];

/* The fastest that this CPU runs. */
const struct cpir_multiplier *cpir_best_multiplier(void);

/* Multiplication by each element, in the forms that the multipliers use. */
struct cpir_field_tables {
    uint8_t product[256][256];
    uint8_t nibbles[256][32]; /* ISA-L's: the products with 0..15, then with 16 times those */
    uint64_t bit_matrix[256]; /* GFNI's */
};

/* Computed on first use. Any thread may call it. */
const struct cpir_field_tables *cpir_field_tables(void);

/* The portable `add` on bytes from..size-1, for what is left after whole vectors. */
void cpir_add_products_from(const struct cpir_products *products, size_t from);
