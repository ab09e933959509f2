#include "code/multiplier.h"

#include <isa-l/erasure_code.h>
#include <pthread.h>

const struct cpir_multiplier *const cpir_multipliers[] = {
#ifdef __x86_64__
    &cpir_multiplier_gfni_avx512, &cpir_multiplier_gfni_avx2,
#endif
    &cpir_multiplier_isal,        &cpir_multiplier_portable,  NULL,
};

const struct cpir_multiplier *cpir_best_multiplier(void)
{
    const struct cpir_multiplier *const *candidate = cpir_multipliers;
    while (candidate[1] != NULL && !(*candidate)->is_supported())
        candidate++;
    return *candidate;
}

static struct cpir_field_tables tables;

/* GFNI's own multiplication is for another polynomial. But multiplying by a constant is linear
 * over GF(2), and its affine instruction applies any such map: byte 7 - b of the matrix selects
 * the input bits whose XOR is output bit b. */
static uint64_t bit_matrix_of(const uint8_t product[256])
{
    uint64_t matrix = 0;
    for (unsigned in = 0; in < 8; in++)
        for (unsigned out = 0; out < 8; out++)
            matrix |= (uint64_t)(product[1 << in] >> out & 1) << (8 * (7 - out) + in);
    return matrix;
}

static void fill_tables(void)
{
    for (unsigned a = 0; a < 256; a++) {
        for (unsigned b = 0; b < 256; b++)
            tables.product[a][b] = gf_mul((uint8_t)a, (uint8_t)b);
        uint8_t factor = (uint8_t)a;
        ec_init_tables(1, 1, &factor, tables.nibbles[a]);
        tables.bit_matrix[a] = bit_matrix_of(tables.product[a]);
    }
}

const struct cpir_field_tables *cpir_field_tables(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fill_tables);
    return &tables;
}
