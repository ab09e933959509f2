#include "code/rebuild.h"

#include <liberasurecode/erasurecode.h>
#include <string.h>

#include "base/arith.h"

#define SLICE (256 * CPIR_KIB) /* any slice of the shares is a codeword */

/* Stores keep shares without the library's headers. Encoding zeros gives fragments that have the
 * right ones, and the known shares then take the place of their contents. */
static int rebuild_slice(int descriptor, const struct cpir_code *code, const uint8_t numbers[],
                         const uint8_t *const known[], unsigned wanted, size_t at, size_t size,
                         uint8_t *out)
{
    CPIR_FREED char *zeros = cpir_alloc(code->k, size);
    char **parts = NULL, **parities = NULL;
    uint64_t length = 0;
    int result =
        liberasurecode_encode(descriptor, zeros, code->k * size, &parts, &parities, &length);
    if (result != 0)
        return result;
    char *fragments[CPIR_MAX_SHARES];
    for (unsigned j = 0; j < code->k; j++) {
        fragments[j] = numbers[j] < code->k ? parts[numbers[j]] : parities[numbers[j] - code->k];
        memcpy(fragments[j] + sizeof(fragment_header_t), known[j] + at, size);
    }
    CPIR_FREED char *rebuilt = cpir_alloc(1, length);
    result = liberasurecode_reconstruct_fragment(descriptor, fragments, (int)code->k, length,
                                                 (int)wanted, rebuilt);
    memcpy(out + at, rebuilt + sizeof(fragment_header_t), size);
    liberasurecode_encode_cleanup(descriptor, parts, parities);
    return result;
}

bool cpir_rebuild_share(const struct cpir_code *code, const uint8_t numbers[],
                        const uint8_t *const known[], unsigned wanted, struct cpir_buffer out,
                        struct cpir_error *error)
{
    int descriptor = cpir_code_instance(code, error);
    if (descriptor <= 0)
        return false;
    int result = 0;
    for (size_t at = 0; result == 0 && at < out.size; at += SLICE)
        result = rebuild_slice(descriptor, code, numbers, known, wanted, at,
                               cpir_min(SLICE, out.size - at), out.data);
    liberasurecode_instance_destroy(descriptor);
    return result == 0 || CPIR_FAIL(error, "liberasurecode cannot rebuild (error %d)", result);
}
