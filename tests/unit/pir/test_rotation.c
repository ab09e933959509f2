#include "dice.h"
#include "suite.h"
#include "trial.h"
#include "views.h"

#define PAGES 23

static const uint32_t widths[] = {1, 2, 5, 16, PAGES};

/* One byte leaves whole rows of fill; 840 is a multiple of every row count up to 8. */
static const uint32_t share_sizes[] = {1, 131, 840};

START_TEST(retrieval_is_right)
{
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++) {
        for (size_t s = 0; s < CPIR_COUNT(share_sizes); s++) {
            CODED_PAGES coded = coded_pages_make(n, k, PAGES, share_sizes[s]);
            struct cpir_shape shape = shape_of(&cpir_rotation, n, k, PAGES, share_sizes[s]);
            for (size_t w = 0; w < 2 * CPIR_COUNT(widths); w++) {
                shape.width = widths[w / 2];
                shape.trim = w % 2;
                check_retrievals(&coded, shape, first_shares(n));
            }
        }
    }
}
END_TEST

START_TEST(any_k_plus_one_backends_will_do)
{
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++) {
        CODED_PAGES coded = coded_pages_make(n, k, 7, 70);
        for (uint32_t live = 0; live >> n == 0; live++) {
            unsigned count = (unsigned)__builtin_popcount(live);
            struct cpir_shape shape = shape_of(&cpir_rotation, count, k, 7, 70);
            shape.width = 2;
            if (count > k)
                check_retrievals(&coded, shape, live);
        }
    }
}
END_TEST

START_TEST(the_largest_codes_work)
{
    static const unsigned ks[] = {1, 7, 16, 21, 31};
    unsigned k = ks[_i];
    CODED_PAGES coded = coded_pages_make(CPIR_MAX_SHARES, k, 9, 333);
    for (unsigned live = CPIR_MAX_SHARES; live > k && live > 29; live--) {
        struct cpir_shape shape = shape_of(&cpir_rotation, live, k, 9, 333);
        shape.width = 4;
        shape.trim = k % 3 == 1;
        check_retrievals(&coded, shape, seeded_subset(CPIR_MAX_SHARES, live));
    }
}
END_TEST

START_TEST(no_backend_can_tell_pages_apart)
{
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++) {
        struct cpir_shape shape = shape_of(&cpir_rotation, n, k, 3, 840);
        check_views_alike(shape);
        shape.width = 2;
        shape.trim = true;
        check_views_alike(shape);
    }
}
END_TEST

/* This is also the proof that comparing views can fail. */
START_TEST(two_backends_together_can)
{
    struct cpir_shape shape = shape_of(&cpir_rotation, 5, 3, 3, 840);
    CPIR_BUFFER first = all_views(shape, first_shares(5), 0x3, (uint32_t[]){0});
    CPIR_BUFFER second = all_views(shape, first_shares(5), 0x3, (uint32_t[]){1});
    ck_assert(!same_views(first, second));
}
END_TEST

START_TEST(the_rate_is_one_minus_k_over_n)
{
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++) {
        CODED_PAGES coded = coded_pages_make(n, k, 4, 840);
        struct cpir_shape shape = shape_of(&cpir_rotation, n, k, 4, 840);
        for (; shape.width <= 4; shape.width++) {
            uint32_t wanted[MOST_LANES];
            want_window(wanted, 0, shape.width);
            TRIAL trial = trial_run(&coded, shape, first_shares(n), wanted, &seeded_random);
            ck_assert_uint_eq(shape.width * coded.page_size * n, trial.downloaded * (n - k));
        }
    }
}
END_TEST

static void check_trimmed_rate(unsigned n, unsigned k, uint32_t m)
{
    CODED_PAGES coded = coded_pages_make(n, k, m, n - k);
    struct cpir_shape shape = shape_of(&cpir_rotation, n, k, m, n - k);
    shape.trim = true;
    for (uint32_t wanted = 0; wanted < m; wanted++) {
        struct odometer odometer = {0};
        struct cpir_random random = odometer_random(&odometer);
        uint64_t delivered = 0, downloaded = 0;
        do {
            TRIAL trial = trial_run(&coded, shape, first_shares(n), &wanted, &random);
            REQUIRE(trial_is_right(&trial), "%s: wrong page", shape_text(&shape));
            delivered += coded.page_size;
            downloaded += trial.downloaded;
        } while (odometer_next(&odometer));
        check_rate_is_capacity(&shape, delivered, downloaded);
    }
}

START_TEST(the_mean_rate_with_trim_is_the_capacity)
{
    unsigned n = (unsigned)_i;
    for (unsigned k = 1; k < n; k++)
        for (uint32_t m = 1; m <= (n <= 5 ? 4 : 3); m++)
            check_trimmed_rate(n, k, m);
}
END_TEST

SUITE(rotation)
{
    tcase_add_loop_test(tests, retrieval_is_right, 2, 9);
    tcase_add_loop_test(tests, any_k_plus_one_backends_will_do, 2, 9);
    tcase_add_loop_test(tests, the_largest_codes_work, 0, 5);
    tcase_add_loop_test(tests, no_backend_can_tell_pages_apart, 2, 9);
    tcase_add_test(tests, two_backends_together_can);
    tcase_add_loop_test(tests, the_rate_is_one_minus_k_over_n, 2, 9);
    tcase_add_loop_test(tests, the_mean_rate_with_trim_is_the_capacity, 2, 8);
}
