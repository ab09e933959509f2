#include "pir/triple.h"

#include "base/arith.h"

#define LEAST_UNEVEN 128 /* lanes */

static bool are_coprime(uint64_t a, uint64_t b, uint64_t c)
{
    return cpir_gcd(a, b) == 1 && cpir_gcd(a, c) == 1 && cpir_gcd(b, c) == 1;
}

/* Even widths place the most pages. But wide ones that differ by little sort nearby pages alike,
 * so those are kept about a tenth apart. */
bool cpir_triple_of(uint64_t lanes, uint32_t widths[CPIR_TRIPLE])
{
    bool is_even = lanes < LEAST_UNEVEN;
    for (uint64_t a = is_even ? lanes / 3 : lanes * 3 / 10; a > 0; a--) {
        uint64_t middle = is_even ? (lanes - a) / 2 : lanes / 3;
        for (uint64_t b = middle; b >= a && b + b / 4 + 3 >= middle; b--) {
            if (are_coprime(a, b, lanes - a - b)) {
                widths[0] = (uint32_t)a;
                widths[1] = (uint32_t)b;
                widths[2] = (uint32_t)(lanes - a - b);
                return true;
            }
        }
    }
    return false;
}
