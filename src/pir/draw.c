#include "pir/draw.h"

#include "base/arith.h"

#define BATCH 1024

/* Far enough below 2^32 that the generator seldom has to draw again. */
#define LARGEST_BOUND ((uint32_t)1 << 24)

/* The digits of a uniform number below base^d are d uniform digits. */
void cpir_draw_digits(const struct cpir_random *random, unsigned base, uint8_t *digits,
                      size_t count)
{
    while (count > 0) {
        uint32_t bound = base;
        size_t per_number = 1;
        for (; per_number < count && bound <= LARGEST_BOUND / base; per_number++)
            bound *= base;
        uint32_t numbers[BATCH];
        size_t batch = cpir_min(count / per_number, BATCH);
        random->draw(random->state, bound, numbers, batch);
        for (size_t d = 0; d < per_number; d++) {
            for (size_t i = 0; i < batch; i++) {
                uint32_t rest = numbers[i] / base;
                *digits++ = (uint8_t)(numbers[i] - rest * base);
                numbers[i] = rest;
            }
        }
        count -= batch * per_number;
    }
}

/* Fisher-Yates. Picks come in batches under the bound at the batch's start; one that the shrinking
 * range has since left behind is thrown away, which keeps the others uniform. */
void cpir_draw_permutation(const struct cpir_random *random, uint32_t *order, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        order[i] = i;
    for (uint32_t left = count; left > 1;) {
        uint32_t picks[BATCH];
        size_t batch = cpir_min(left / 16 + 1, BATCH);
        random->draw(random->state, left, picks, batch);
        for (size_t i = 0; i < batch; i++) {
            if (picks[i] >= left)
                continue;
            uint32_t picked = order[picks[i]];
            order[picks[i]] = order[--left];
            order[left] = picked;
        }
    }
}
