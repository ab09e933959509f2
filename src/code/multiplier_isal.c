/* ISA-L looks up each half of a byte with a shuffle, and picks AVX-512, AVX2, SSE or NEON itself.
 */
#include <isa-l/erasure_code.h>
#include <string.h>

#include "code/multiplier.h"

/* Without these ISA-L falls back to logarithms, which are slower than the portable table. */
static bool has_shuffles(void)
{
#if defined(__x86_64__)
    return __builtin_cpu_supports("sse4.2");
#elif defined(__aarch64__) || defined(__powerpc64__)
    return true;
#else
    return false;
#endif
}

static void add(const struct cpir_products *products)
{
    const struct cpir_field_tables *tables = cpir_field_tables();
    /* ISA-L's prototypes lack const. */
    uint8_t *sums[CPIR_MAX_SHARES], *row = NULL;
    memcpy(sums, products->sums, products->sum_count * sizeof *sums);
    for (size_t j = 0; j < products->row_count; j++) {
        uint8_t nibbles[CPIR_MAX_SHARES][sizeof tables->nibbles[0]];
        for (size_t s = 0; s < products->sum_count; s++)
            memcpy(nibbles[s], tables->nibbles[products->factors[j][s]], sizeof nibbles[s]);
        memcpy(&row, &products->rows[j], sizeof row);
        ec_encode_data_update((int)products->size, 1, (int)products->sum_count, 0,
                              (uint8_t *)nibbles, row, sums);
    }
}

const struct cpir_multiplier cpir_multiplier_isal = {"ISA-L", has_shuffles, add};
