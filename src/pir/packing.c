#include "pir/packing.h"

bool cpir_packed_check(const uint8_t *packed, size_t count, uint32_t bound,
                       struct cpir_error *error)
{
    unsigned bits = cpir_bits_for(bound);
    bool below = true;
    for (size_t i = 0; i < count; i++)
        below &= cpir_unpack(packed, i, bits) < bound;
    if (!below)
        return CPIR_FAIL(error, "the query has a number that is not below %u", bound);
    size_t end = count * bits;
    if (end % 8 != 0 && packed[end / 8] >> end % 8 != 0)
        return CPIR_FAIL(error, "the query has stray bits after its last number");
    return true;
}
