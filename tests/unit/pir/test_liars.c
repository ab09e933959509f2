/* A backend can corrupt its answer and watch what the reader does next. So every lie must be
 * noticed, and the same backends named, whatever was wanted. */
#include "dice.h"
#include "suite.h"
#include "trial.h"

/* Share sizes leave fill in the last rows, which a careless decoder would not check. */
static const struct cpir_shape shapes[] = {
    /* scheme, K, N, M, share size, width, T, trim */
    {&cpir_rotation, 3, 5, 5, 7, 2, 1, false, {0}},
    {&cpir_rotation, 3, 5, 3, 7, 2, 1, true, {0}},
    {&cpir_rotation, 3, 4, 3, 5, 1, 1, false, {0}},
    {&cpir_rotation, 1, 2, 3, 5, 1, 1, true, {0}},
    {&cpir_rotation, 2, 7, 3, 2, 1, 1, false, {0}},
    {&cpir_rotation, 2, 8, 4, 70, 2, 1, false, {0}},
    {&cpir_banawan_ulukus, 3, 5, 2, 25, 1, 1, false, {0}},
    {&cpir_banawan_ulukus, 2, 3, 3, 31, 1, 1, false, {0}},
    {&cpir_banawan_ulukus, 1, 3, 3, 20, 1, 1, false, {0}},
    {&cpir_banawan_ulukus, 2, 6, 2, 40, 1, 1, false, {0}},
    {&cpir_star, 3, 5, 3, 5, 1, 2, false, {0}},
    {&cpir_star, 3, 6, 5, 7, 2, 2, false, {0}},
    {&cpir_star, 2, 8, 3, 3, 1, 2, false, {0}},
    {&cpir_star, 1, 7, 3, 9, 1, 3, false, {0}},
};

static unsigned most_located(const struct cpir_shape *shape)
{
    return (shape->live - shape->k - shape->collude + 1) / 2;
}

/* Two more shares than take part, so that places and share numbers differ. */
static struct coded_pages pages_for(const struct cpir_shape *shape)
{
    return coded_pages_make((unsigned)cpir_min(shape->live + 2, CPIR_MAX_SHARES), shape->k,
                            shape->page_count, shape->share_size);
}

static struct trial ask_some(const struct coded_pages *coded, const struct cpir_shape *shape,
                             uint32_t wanted[], uint32_t first)
{
    want_window(wanted, first, shape->width);
    return trial_run(coded, *shape, seeded_subset(coded->code.n, shape->live), wanted,
                     &seeded_random);
}

static uint8_t some_error(void)
{
    return (uint8_t)(1 + seeded_below(255));
}

static void corrupt_every_byte(struct trial *trial, unsigned liar)
{
    const struct cpir_shape *shape = &trial->plan.shape;
    uint32_t expected = most_located(shape) > 0 ? (uint32_t)1 << liar : 0;
    for (size_t at = 0; at < trial->answers[liar].size; at++) {
        uint8_t error = some_error();
        trial->answers[liar].data[at] ^= error;
        REQUIRE(!trial_is_right(trial), "%s: byte %zu from %u does not matter", shape_text(shape),
                at, liar);
        uint32_t named = trial_locate(trial);
        REQUIRE(named == expected, "%s: byte %zu from %u names %#x", shape_text(shape), at, liar,
                named);
        trial->answers[liar].data[at] ^= error;
    }
}

START_TEST(any_wrong_byte_gets_the_same_reaction)
{
    const struct cpir_shape *shape = &shapes[_i];
    CODED_PAGES coded = pages_for(shape);
    for (uint32_t first = 0; first + shape->width <= shape->page_count; first++) {
        uint32_t wanted[MOST_LANES];
        TRIAL trial = ask_some(&coded, shape, wanted, first);
        for (unsigned liar = 0; liar < shape->live; liar++)
            corrupt_every_byte(&trial, liar);
        ck_assert(trial_is_right(&trial));
        ck_assert_uint_eq(trial_locate(&trial), 0);
    }
}
END_TEST

/* Each liar changes one byte, or else all. Returns those who had anything to lie about. */
static uint32_t lie(struct trial *trial, uint32_t liars, bool everywhere)
{
    uint32_t lied = 0;
    for (unsigned i = 0; i < trial->plan.shape.live; i++) {
        struct cpir_buffer answer = trial->answers[i];
        if (!(liars >> i & 1) || answer.size == 0)
            continue;
        size_t chosen = seeded_below((uint32_t)answer.size);
        for (size_t at = 0; at < answer.size; at++)
            answer.data[at] ^= everywhere || at == chosen ? some_error() : 0;
        lied |= (uint32_t)1 << i;
    }
    return lied;
}

/* Too many liars can hit on errors that look like those of fewer, but these seeded ones do not. */
static void check_many_liars(const struct cpir_shape *shape, int attempts)
{
    CODED_PAGES coded = pages_for(shape);
    for (unsigned count = 1; count <= shape->live; count++) {
        for (int attempt = 0; attempt < attempts; attempt++) {
            uint32_t wanted[MOST_LANES];
            uint32_t first = seeded_below(shape->page_count - shape->width + 1);
            TRIAL trial = ask_some(&coded, shape, wanted, first);
            uint32_t liars = lie(&trial, seeded_subset(shape->live, count), attempt % 2);
            uint32_t named = trial_locate(&trial);
            bool few = (unsigned)__builtin_popcount(liars) <= most_located(shape);
            REQUIRE(named == (few ? liars : 0), "%s: %#x lie, and %#x are named", shape_text(shape),
                    liars, named);
        }
    }
}

START_TEST(few_liars_are_all_named_and_many_are_not_guessed_at)
{
    check_many_liars(&shapes[_i], 20);
}
END_TEST

START_TEST(the_largest_code_names_many_liars)
{
    check_many_liars(&(struct cpir_shape){&cpir_rotation, 4, 32, 3, 7 * 600, 1, 1, false, {0}}, 2);
    check_many_liars(&(struct cpir_shape){&cpir_star, 6, 32, 3, 40, 1, 3, false, {0}}, 2);
}
END_TEST

SUITE(liars)
{
    int count = CPIR_COUNT(shapes);
    tcase_add_loop_test(tests, any_wrong_byte_gets_the_same_reaction, 0, count);
    tcase_add_loop_test(tests, few_liars_are_all_named_and_many_are_not_guessed_at, 0, count);
    tcase_add_test(tests, the_largest_code_names_many_liars);
}
