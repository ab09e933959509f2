#include "base/encoding.h"
#include "cluster/roster.h"
#include "suite.h"

START_TEST(placement_is_even_and_moves_little)
{
    unsigned counts[10] = {0};
    for (unsigned i = 0; i < 2000; i++) {
        struct cpir_256 salt = {0};
        cpir_put_number(salt.bytes, 4, i);
        unsigned part = part_of_segment(&salt, 10);
        REQUIRE(part == 9 || part == part_of_segment(&salt, 9), "segment %u moved", i);
        counts[part]++;
    }
    for (size_t part = 0; part < CPIR_COUNT(counts); part++)
        ck_assert(counts[part] > 150 && counts[part] < 250);
}

END_TEST

/* Parts of two versions must agree. These are from the function in support/cluster.py. */
START_TEST(placement_never_changes)
{
    static const unsigned expected[] = {31, 48, 40, 28, 55, 2, 7, 87};
    for (size_t i = 0; i < CPIR_COUNT(expected); i++)
        ck_assert_uint_eq(part_of_segment(&(struct cpir_256){{(uint8_t)i}}, 100), expected[i]);
}

END_TEST

static const struct cpir_256 manifest = {{7}};

static void hear(struct roster *roster, uint64_t twin)
{
    roster_note(roster, &(struct presence){
                            .twin = twin, .parts = 1, .served_count = 1, .served = {manifest}});
}

static uint64_t call(struct roster *roster)
{
    struct twin *twin = roster_choose(roster, 0, &manifest, 0);
    if (twin == NULL)
        return 0;
    roster_start_call(roster, twin);
    return twin->presence.twin;
}

START_TEST(twins_take_turns_unless_one_is_busy)
{
    CPIR_SCOPED(roster_free) struct roster roster = {0};
    hear(&roster, 1);
    hear(&roster, 2);
    for (uint64_t i = 0; i < 4; i++) {
        ck_assert_uint_eq(call(&roster), 1 + i % 2);
        roster_end_call(&roster, 1 + i % 2);
    }
    ck_assert_uint_eq(call(&roster), 1);
    for (int i = 0; i < 3; i++) {
        ck_assert_uint_eq(call(&roster), 2);
        roster_end_call(&roster, 2);
    }
    ck_assert_ptr_null(roster_choose(&roster, 0, &(struct cpir_256){{8}}, 0));
}

END_TEST

START_TEST(a_silent_twin_is_passed_over_then_given_up)
{
    CPIR_SCOPED(roster_free) struct roster roster = {0};
    hear(&roster, 1);
    for (unsigned round = 0; round <= PATIENCE_ROUNDS; round++, roster_next_round(&roster)) {
        struct part_health health = roster_health(&roster, 0, &manifest);
        ck_assert_uint_eq(health.serving, round < SILENT_ROUNDS);
        ck_assert_uint_eq(health.awaited, round < PATIENCE_ROUNDS);
    }
    ck_assert_uint_eq(roster.count, 0);
}

END_TEST

SUITE(cluster)
{
    tcase_add_test(tests, placement_is_even_and_moves_little);
    tcase_add_test(tests, placement_never_changes);
    tcase_add_test(tests, twins_take_turns_unless_one_is_busy);
    tcase_add_test(tests, a_silent_twin_is_passed_over_then_given_up);
}
