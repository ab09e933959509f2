#include <string.h>

#include "base/attributes.h"
#include "dice.h"
#include "pir/draw.h"
#include "suite.h"

START_TEST(every_string_of_digits_is_drawn_once)
{
    enum {
        BASE = 5,
        LENGTH = 6,
        STRINGS = 15625
    };
    static unsigned seen[STRINGS];
    struct odometer odometer = {0};
    struct cpir_random random = odometer_random(&odometer);
    do {
        uint8_t digits[LENGTH];
        cpir_draw_digits(&random, BASE, digits, LENGTH);
        unsigned string = 0;
        for (size_t i = 0; i < LENGTH; i++)
            string = string * BASE + digits[i];
        seen[string]++;
    } while (odometer_next(&odometer));
    for (size_t string = 0; string < STRINGS; string++)
        REQUIRE(seen[string] == 1, "string %zu is drawn %u times", string, seen[string]);
}
END_TEST

/* Too long to enumerate: several batches, and a remainder. */
START_TEST(long_strings_of_digits_are_even)
{
    enum {
        LENGTH = 100003
    };
    static const unsigned bases[] = {2, 3, 5, 31, 32, 256};
    static uint8_t digits[LENGTH];
    unsigned base = bases[_i];
    uint64_t counts[256] = {0};
    memset(digits, UINT8_MAX, sizeof digits);
    cpir_draw_digits(&seeded_random, base, digits, LENGTH);
    for (size_t i = 0; i < LENGTH; i++) {
        REQUIRE(digits[i] < base, "digit %zu is not below %u", i, base);
        counts[digits[i]]++;
    }
    ck_assert(looks_uniform(counts, base));
}
END_TEST

START_TEST(every_permutation_is_drawn_once)
{
    enum {
        COUNT = 5,
        ORDERS = 120
    };
    static bool seen[1 << 3 * COUNT];
    struct odometer odometer = {0};
    struct cpir_random random = odometer_random(&odometer);
    unsigned draws = 0;
    do {
        uint32_t order[COUNT], key = 0, present = 0;
        cpir_draw_permutation(&random, order, COUNT);
        for (size_t i = 0; i < COUNT; i++) {
            key = key << 3 | order[i];
            present |= 1U << order[i];
        }
        REQUIRE(present == (1 << COUNT) - 1 && !seen[key], "order %o is wrong or repeated", key);
        seen[key] = true;
        draws++;
    } while (odometer_next(&odometer));
    ck_assert_uint_eq(draws, ORDERS);
}
END_TEST

/* Long enough that picks come in batches, and some are thrown away. */
START_TEST(long_permutations_put_anything_anywhere)
{
    enum {
        COUNT = 70,
        DRAWS = 20000
    };
    static uint64_t counts[COUNT * COUNT];
    for (int draw = 0; draw < DRAWS; draw++) {
        uint32_t order[COUNT];
        cpir_draw_permutation(&seeded_random, order, COUNT);
        for (size_t place = 0; place < COUNT; place++)
            counts[place * COUNT + order[place]]++;
    }
    ck_assert(looks_uniform(counts, CPIR_COUNT(counts)));
}
END_TEST

SUITE(draw)
{
    tcase_add_test(tests, every_string_of_digits_is_drawn_once);
    tcase_add_loop_test(tests, long_strings_of_digits_are_even, 0, 6);
    tcase_add_test(tests, every_permutation_is_drawn_once);
    tcase_add_test(tests, long_permutations_put_anything_anywhere);
}
