#include "code/multiplier.h"

static bool always(void)
{
    return true;
}

void cpir_add_products_from(const struct cpir_products *products, size_t from)
{
    const struct cpir_field_tables *tables = cpir_field_tables();
    size_t size = products->size;
    for (size_t j = 0; j < products->row_count && from < size; j++) {
        const uint8_t *row = products->rows[j];
        for (size_t s = 0; s < products->sum_count; s++) {
            const uint8_t *times_factor = tables->product[products->factors[j][s]];
            uint8_t *sum = products->sums[s];
            for (size_t at = from; at < size; at++)
                sum[at] ^= times_factor[row[at]];
        }
    }
}

static void add(const struct cpir_products *products)
{
    cpir_add_products_from(products, 0);
}

const struct cpir_multiplier cpir_multiplier_portable = {"portable", always, add};
