#include "code/recoder.h"

#include <isa-l/erasure_code.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

#define TABLE_SIZE 32 /* per coefficient */

const uint8_t cpir_share_numbers[CPIR_MAX_SHARES] = {
    0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15,
    16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31,
};

struct cpir_recoder cpir_recoder_of_matrix(uint8_t *matrix, unsigned known_count,
                                           unsigned wanted_count)
{
    uint8_t *tables = cpir_alloc((size_t)known_count * wanted_count, TABLE_SIZE);
    ec_init_tables((int)known_count, (int)wanted_count, matrix, tables);
    return (struct cpir_recoder){known_count, wanted_count, tables};
}

bool cpir_recoder_init(struct cpir_recoder *recoder, const struct cpir_code *code,
                       const uint8_t known[], const uint8_t wanted[], unsigned wanted_count,
                       struct cpir_error *error)
{
    size_t k = code->k;
    uint8_t rows[CPIR_MAX_SHARES * CPIR_MAX_SHARES];
    uint8_t inverse[CPIR_MAX_SHARES * CPIR_MAX_SHARES];
    *recoder = (struct cpir_recoder){0};
    for (size_t i = 0; i < k; i++)
        memcpy(rows + i * k, code->generator[known[i]], k);
    if (gf_invert_matrix(rows, inverse, (int)k) != 0)
        return CPIR_FAIL(error, "the drive's code is not MDS: some %zu shares do not decode", k);

    /* The inverse leads from the known shares to the parts, the generator on to the wanted. */
    uint8_t product[CPIR_MAX_SHARES * CPIR_MAX_SHARES] = {0};
    for (size_t i = 0; i < wanted_count; i++)
        for (size_t j = 0; j < k; j++)
            for (size_t part = 0; part < k; part++)
                product[i * k + j] ^=
                    gf_mul(code->generator[wanted[i]][part], inverse[part * k + j]);

    *recoder = cpir_recoder_of_matrix(product, code->k, wanted_count);
    return true;
}

void cpir_recoder_free(struct cpir_recoder *recoder)
{
    free(recoder->tables);
    recoder->tables = NULL;
}

void cpir_recode(const struct cpir_recoder *recoder, const uint8_t *const known[],
                 uint8_t *const wanted[], size_t size)
{
    /* ISA-L's prototypes lack const. */
    uint8_t *in[CPIR_MAX_SHARES];
    uint8_t *out[CPIR_MAX_SHARES];
    memcpy(in, known, recoder->known_count * sizeof *in);
    memcpy(out, wanted, recoder->wanted_count * sizeof *out);
    ec_encode_data((int)size, (int)recoder->known_count, (int)recoder->wanted_count,
                   recoder->tables, in, out);
}
