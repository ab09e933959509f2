#include "base/encoding.h"
#include "cluster/roster.h"
#include "cluster/window.h"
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

static void hear(struct roster *roster, uint64_t replica)
{
    roster_note(roster,
                &(struct presence){
                    .replica = replica, .parts = 1, .served_count = 1, .served = {manifest}});
}

static uint64_t call(struct roster *roster)
{
    struct replica *replica = roster_choose(roster, 0, &manifest, 0);
    if (replica == NULL)
        return 0;
    roster_start_call(roster, replica);
    return replica->presence.replica;
}

START_TEST(replicas_take_turns_unless_one_is_busy)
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

START_TEST(a_silent_replica_is_passed_over_then_given_up)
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

/* Over a link that carries so much in each round. */
static void carry_replies(struct window *window, uint64_t per_round)
{
    const uint64_t piece = CPIR_KIB;
    struct allowance replies[27];
    for (size_t i = 0; i < CPIR_COUNT(replies); i++)
        replies[i] = window_open(window, CPIR_MIB);
    uint64_t total = CPIR_COUNT(replies) * CPIR_MIB, carried = 0;
    for (size_t turn = 0; carried < total; turn++) {
        uint64_t queued = 0;
        for (size_t i = 0; i < CPIR_COUNT(replies); i++) {
            window_extend(window, &replies[i]);
            queued += replies[i].limit - replies[i].received;
        }
        REQUIRE(queued > 0, "stuck after %ju bytes", (uintmax_t)carried);
        REQUIRE(queued <= 2 * cpir_max(per_round, LEAST_WINDOW) + CPIR_COUNT(replies) * CPIR_KIB,
                "%ju bytes queue", (uintmax_t)queued);
        struct allowance *next = &replies[turn % CPIR_COUNT(replies)];
        if (next->received == next->limit)
            continue;
        window_receive(window, next, piece);
        if ((carried += piece) % per_round == 0)
            window_next_round(window);
    }
}

START_TEST(replies_queue_for_about_a_round_on_any_link)
{
    for (uint64_t per_round = 64 * CPIR_KIB; per_round <= 4 * CPIR_MIB; per_round *= 8) {
        struct window window = {0};
        carry_replies(&window, per_round);
        ck_assert_uint_eq(window.flowing + window.promised, 0);
    }
}

END_TEST

START_TEST(replies_that_have_not_begun_hold_up_no_other)
{
    struct window window = {0};
    for (int i = 0; i < 1000; i++)
        window_open(&window, CPIR_MIB);
    struct allowance reply = window_open(&window, CPIR_GIB);
    ck_assert_uint_eq(reply.limit, CPIR_KIB);
    ck_assert(!window_extend(&window, &reply));
    for (int trip = 0; trip < 10; trip++) {
        window_receive(&window, &reply, reply.limit - reply.received);
        ck_assert(window_extend(&window, &reply));
    }
    ck_assert_uint_eq(reply.limit - reply.received, MOST_AHEAD);
}

END_TEST

SUITE(cluster)
{
    tcase_add_test(tests, replies_queue_for_about_a_round_on_any_link);
    tcase_add_test(tests, replies_that_have_not_begun_hold_up_no_other);
    tcase_add_test(tests, placement_is_even_and_moves_little);
    tcase_add_test(tests, placement_never_changes);
    tcase_add_test(tests, replicas_take_turns_unless_one_is_busy);
    tcase_add_test(tests, a_silent_replica_is_passed_over_then_given_up);
}
