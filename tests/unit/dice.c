#include "dice.h"

#include <math.h>

#include "suite.h"

/* The high half of a 64-bit linear congruential generator, with Knuth's constants. */
static uint32_t next_word(void)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(state >> 32);
}

uint32_t seeded_below(uint32_t bound)
{
    uint64_t high = next_word();
    return (uint32_t)((high << 32 | next_word()) % bound);
}

void seeded_fill(uint8_t *out, size_t size)
{
    for (size_t at = 0; at < size; at++)
        out[at] = (uint8_t)(next_word() >> 24);
}

uint32_t seeded_subset(unsigned among, unsigned count)
{
    uint32_t mask = 0;
    while ((unsigned)__builtin_popcount(mask) < count)
        mask |= (uint32_t)1 << seeded_below(among);
    return mask;
}

static void draw_seeded(void *state, uint32_t bound, uint32_t *out, size_t count)
{
    (void)state;
    for (size_t i = 0; i < count; i++)
        out[i] = seeded_below(bound);
}

const struct cpir_random seeded_random = {.draw = draw_seeded};

static void draw_enumerated(void *state, uint32_t bound, uint32_t *out, size_t count)
{
    struct odometer *odometer = state;
    for (size_t i = 0; i < count; i++, odometer->used++) {
        REQUIRE(odometer->used < MOST_DRAWS, "too many draws to enumerate");
        uint32_t *known = &odometer->bounds[odometer->used];
        REQUIRE(*known == 0 || *known == bound, "a bound depends on earlier draws");
        *known = bound;
        out[i] = odometer->values[odometer->used];
    }
}

struct cpir_random odometer_random(struct odometer *odometer)
{
    return (struct cpir_random){draw_enumerated, odometer};
}

bool odometer_next(struct odometer *odometer)
{
    REQUIRE(odometer->length == 0 || odometer->length == odometer->used,
            "the number of draws depends on earlier draws");
    odometer->length = odometer->used;
    odometer->used = 0;
    for (size_t i = 0; i < odometer->length; i++) {
        if (++odometer->values[i] < odometer->bounds[i])
            return true;
        odometer->values[i] = 0;
    }
    return false;
}

bool looks_uniform(const uint64_t counts[], size_t cells)
{
    double mean = 0, statistic = 0, freedom = (double)cells - 1;
    for (size_t i = 0; i < cells; i++)
        mean += (double)counts[i] / (double)cells;
    for (size_t i = 0; i < cells; i++)
        statistic += pow((double)counts[i] - mean, 2) / mean;
    return statistic < freedom + 5 * sqrt(2 * freedom);
}
