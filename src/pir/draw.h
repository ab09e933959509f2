/* Large random objects from few calls to the generator, each outcome exactly as likely as any
 * other. */
#pragma once

#include "base/random.h"

/* Independent digits in 0..base-1, for a base from 2 to 256. */
void cpir_draw_digits(const struct cpir_random *random, unsigned base, uint8_t *digits,
                      size_t count);

/* An order of the numbers 0..count-1. */
void cpir_draw_permutation(const struct cpir_random *random, uint32_t *order, uint32_t count);
