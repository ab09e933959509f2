/* Generators for tests: a seeded one, and one that goes through every possible draw. */
#pragma once

#include <stdbool.h>

#include "base/random.h"

/* The same sequence in every test, as Check runs each in a process of its own. */
extern const struct cpir_random seeded_random;
uint32_t seeded_below(uint32_t bound);
void seeded_fill(uint8_t *out, size_t size);

/* A mask with `count` of the lowest `among` bits set. */
uint32_t seeded_subset(unsigned among, unsigned count);

#define MOST_DRAWS 64

/* Start from all zero; draw through `odometer_random`, and repeat while `odometer_next`.
 * Every pass must ask for the same bounds, which makes all passes equally likely. */
struct odometer {
    uint32_t values[MOST_DRAWS];
    uint32_t bounds[MOST_DRAWS];
    size_t used;
    size_t length;
};

struct cpir_random odometer_random(struct odometer *odometer);
bool odometer_next(struct odometer *odometer);

/* Pearson's chi-squared, within five standard deviations of what uniform draws would give. */
bool looks_uniform(const uint64_t counts[], size_t cells);
