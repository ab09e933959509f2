#include "code/code.h"

#include <inttypes.h>
#include <isa-l/erasure_code.h>
#include <liberasurecode/erasurecode.h>
#include <string.h>

bool cpir_code_check(uint64_t n, uint64_t k, struct cpir_error *error)
{
    if (k < 1 || k >= n || n > CPIR_MAX_SHARES)
        return CPIR_FAIL(error,
                         "N is %" PRIu64 " and K is %" PRIu64 ", but a code needs "
                         "1 <= K < N <= %d",
                         n, k, CPIR_MAX_SHARES);
    return true;
}

/* The f of part 0 has degree K-1 exactly, so its multiples by x, x^2, ... add the new degrees. */
struct cpir_code cpir_code_times_polynomials(const struct cpir_code *code, unsigned t)
{
    struct cpir_code product = *code;
    product.k = code->k + t - 1;
    for (unsigned i = 0; i < code->n; i++) {
        uint8_t value = code->generator[i][0];
        for (unsigned j = code->k; j < product.k; j++) {
            value = gf_mul(value, (uint8_t)i);
            product.generator[i][j] = value;
        }
    }
    return product;
}

/* The shares of the identity matrix are the rows of the generator. */
static bool encode_identity(int descriptor, struct cpir_code *code, struct cpir_error *error)
{
    char identity[CPIR_MAX_SHARES][CPIR_MAX_SHARES] = {{0}};
    for (unsigned j = 0; j < code->k; j++)
        identity[j][j] = 1;

    char **parts = NULL;
    char **parities = NULL;
    uint64_t fragment_size = 0;
    int result =
        liberasurecode_encode(descriptor, (const char *)identity, code->k * sizeof identity[0],
                              &parts, &parities, &fragment_size);
    if (result != 0)
        return CPIR_FAIL(error, "liberasurecode cannot encode (error %d)", result);
    for (unsigned i = 0; i < code->n; i++) {
        const char *fragment = i < code->k ? parts[i] : parities[i - code->k];
        memcpy(code->generator[i], fragment + sizeof(fragment_header_t), code->k);
    }
    liberasurecode_encode_cleanup(descriptor, parts, parities);
    return true;
}

int cpir_code_instance(const struct cpir_code *code, struct cpir_error *error)
{
    struct ec_args arguments = {
        .k = (int)code->k, .m = (int)(code->n - code->k), .w = 8, .ct = CHKSUM_NONE};
    int descriptor = liberasurecode_instance_create(EC_BACKEND_ISA_L_RS_CAUCHY, &arguments);
    if (descriptor <= 0)
        cpir_error_set(error,
                       "liberasurecode cannot load " CPIR_CODE_NAME " (error %d); "
                       "is libisal2 installed?",
                       descriptor);
    return descriptor;
}

bool cpir_code_create(unsigned n, unsigned k, struct cpir_code *code, struct cpir_error *error)
{
    if (!cpir_code_check(n, k, error))
        return false;
    *code = (struct cpir_code){.n = n, .k = k};
    int descriptor = cpir_code_instance(code, error);
    if (descriptor <= 0)
        return false;
    bool ok = encode_identity(descriptor, code, error);
    liberasurecode_instance_destroy(descriptor);
    return ok;
}
