/* The (N,K) MDS code, as its generator over GF(256) with the polynomial 0x11d.
 *
 * The code works byte by byte, so any slice of the shares is itself a codeword. It is
 * systematic: shares 0..K-1 of a page are its K equal parts. It is also a generalised Reed-Solomon
 * code: share i is f(i) / (product of i - j over all other j < K), for an f of degree below K. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define CPIR_MAX_SHARES 32
#define CPIR_CODE_NAME "isa_l_rs_cauchy"

struct cpir_code {
    unsigned n;
    unsigned k;
    /* Share i is the sum over j of generator[i][j] times part j. */
    uint8_t generator[CPIR_MAX_SHARES][CPIR_MAX_SHARES];
};

/* Checks that 1 <= K < N <= 32. */
CPIR_MUST_CHECK bool cpir_code_check(uint64_t n, uint64_t k, struct cpir_error *error);

/* The code spanned by (word of `code`) x (polynomial of degree below T), where share i is
 * multiplied by the polynomial's value at i. It has dimension K+T-1, and is not systematic. */
struct cpir_code cpir_code_times_polynomials(const struct cpir_code *code, unsigned t);

/* Gets the generator from liberasurecode, which is not thread-safe: one thread at a time. */
CPIR_MUST_CHECK bool cpir_code_create(unsigned n, unsigned k, struct cpir_code *code,
                                      struct cpir_error *error);

/* A descriptor for liberasurecode_instance_destroy(), if it is positive. */
CPIR_MUST_CHECK int cpir_code_instance(const struct cpir_code *code, struct cpir_error *error);
