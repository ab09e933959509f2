#include "client/backends/search.h"
#include "dice.h"
#include "suite.h"

#define MOST_ATTEMPTS 1000 /* of a retrieval */

/* Returns the attempts until one had no liar, or 0 if the search has tried everything. */
static unsigned attempts_to_escape(cpir_backend_set usable, unsigned needed, cpir_backend_set liars)
{
    struct cpir_search search = {.needed = needed};
    for (unsigned attempts = 1;; attempts++) {
        cpir_backend_set set = cpir_search_choose(&search, usable);
        REQUIRE((set & ~usable) == 0 && cpir_set_size(set) >= needed, "a wrong choice: %x", set);
        if ((set & liars) == 0)
            return attempts;
        if (cpir_search_refute(&search))
            return 0;
    }
}

START_TEST(any_liars_are_escaped_while_enough_are_good)
{
    unsigned n = (unsigned)_i;
    cpir_backend_set all = (1U << n) - 1;
    for (unsigned needed = 2; needed <= n; needed++) {
        for (cpir_backend_set liars = 0; liars <= all; liars++) {
            unsigned good = n - cpir_set_size(liars);
            if (good + 1 < needed)
                continue;
            unsigned attempts = attempts_to_escape(all << 3, needed, liars << 3);
            REQUIRE((attempts > 0) == (good >= needed) && attempts <= MOST_ATTEMPTS,
                    "%u of %u, liars %x: %u attempts", needed, n, liars, attempts);
        }
    }
}
END_TEST

START_TEST(the_largest_code_escapes_five_liars)
{
    for (unsigned trial = 0; trial < 300; trial++) {
        cpir_backend_set liars = seeded_subset(32, 5);
        unsigned attempts = attempts_to_escape(UINT32_MAX, 17, liars);
        REQUIRE(attempts > 0 && attempts <= MOST_ATTEMPTS, "liars %x: %u attempts", liars,
                attempts);
    }
}
END_TEST

START_TEST(once_a_suspect_is_gone_all_others_are_tried)
{
    struct cpir_search search = {.needed = 4};
    ck_assert_uint_eq(cpir_search_choose(&search, 0x3f), 0x3f);
    ck_assert(!cpir_search_refute(&search));
    ck_assert_uint_eq(cpir_search_choose(&search, 0x3f), 0x3e);
    ck_assert_uint_eq(cpir_search_choose(&search, 0x2f), 0x2f);
    ck_assert_uint_eq(cpir_search_choose(&search, 0x7f), 0x7e);
}
END_TEST

SUITE(search)
{
    tcase_add_loop_test(tests, any_liars_are_escaped_while_enough_are_good, 2, 11);
    tcase_add_test(tests, the_largest_code_escapes_five_liars);
    tcase_add_test(tests, once_a_suspect_is_gone_all_others_are_tried);
}
