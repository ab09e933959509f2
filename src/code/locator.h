/* Finds the wrong shares in words that should be codewords, when the same few are wrong in all. */
#pragma once

#include "code/recoder.h"

/* With R spare shares, up to R/2 wrong ones can be told from any other R/2. */
struct cpir_locator {
    unsigned count; /* of shares in a word */
    unsigned spare;
    uint8_t points[CPIR_MAX_SHARES];
    uint8_t weights[CPIR_MAX_SHARES]; /* of the dual code */
    uint32_t wrong;                   /* a mask of places in the word */
    bool overwhelmed;
    struct cpir_recoder checks; /* the parity checks that leave out the wrong shares */
};

/* For words of `count` of the shares of `cpir_code_times_polynomials(code, t)`. */
struct cpir_locator cpir_locator_of(const struct cpir_code *code, unsigned t,
                                    const uint8_t shares[], unsigned count);
void cpir_locator_free(struct cpir_locator *locator);

/* Examines `size` words; `slices[i]` holds the i-th share of each. */
void cpir_locator_examine(struct cpir_locator *locator, const uint8_t *const slices[], size_t size);

/* Counts in shares that are known to be wrong for another reason. */
void cpir_locator_add(struct cpir_locator *locator, uint32_t wrong);

/* The mask of wrong shares; 0 if there are none, or too many to be sure of. */
uint32_t cpir_locator_verdict(const struct cpir_locator *locator);
