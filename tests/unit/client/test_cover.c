/* Cover traffic and bursts, on a simulated clock. */
#include "client/planning/costs.h"
#include "replay.h"
#include "suite.h"

#define INTERVAL 0.25
#define SLOTS 64
#define WIDTH 22 /* pages in 1 MiB */

static struct trace trace;

static void replay_under_cover(const struct extent files[], unsigned count, double longest_delay)
{
    struct drive_model drive = model("cover=0.25", 1000 * MODEL_PAGE_SIZE, 640 * MODEL_PAGE_SIZE);
    struct weather weather = {.longest_delay = longest_delay, .stays = (SLOTS - 1) * INTERVAL};
    replay(&drive, files, count, count, &weather, &trace);
}

START_TEST(an_idle_reader_and_a_busy_one_send_the_same)
{
    for (unsigned readers = 0; readers <= 2; readers++) {
        replay_under_cover((struct extent[]){{200, 640}, {3, 1}}, readers, _i * INTERVAL);
        ck_assert_uint_eq(trace.count, SLOTS);
        for (size_t i = 0; i < trace.count; i++) {
            ck_assert_uint_eq(trace.widths[i], WIDTH);
            ck_assert_double_eq_tol(trace.times[i], (double)i * INTERVAL, 1e-9);
        }
        ck_assert(readers == 0 ? trace.dummies == SLOTS : SLOTS - trace.dummies >= 640 / WIDTH);
    }
}
END_TEST

START_TEST(reads_in_different_lanes_share_a_slot)
{
    struct extent files[8];
    for (uint32_t i = 0; i < CPIR_COUNT(files); i++)
        files[i] = (struct extent){i * (WIDTH + 2), 1};
    replay_under_cover(files, CPIR_COUNT(files), 0);
    ck_assert_uint_eq(trace.count - trace.dummies, 1);
}
END_TEST

START_TEST(slots_that_were_missed_are_not_made_up_for)
{
    struct drive_model drive = model("cover=0.25", CPIR_GIB, CPIR_MIB);
    struct cpir_sections sections = model_sections(&drive);
    struct cpir_planner planner;
    cpir_planner_init(&planner, &drive.options);
    cpir_planner_adopt(&planner, &sections, NULL);
    ck_assert(cpir_planner_take_turn(&planner, 0));
    ck_assert(cpir_planner_take_turn(&planner, 10.1));
    ck_assert(!cpir_planner_take_turn(&planner, 10.2));
    ck_assert(cpir_planner_take_turn(&planner, 10.25));
    cpir_planner_free(&planner);
}
END_TEST

START_TEST(a_burst_ends_on_a_power_of_two)
{
    struct drive_model drive = model("burst", 100 * CPIR_MIB, 40 * CPIR_MIB);
    struct cpir_sections sections = model_sections(&drive);
    for (uint32_t pages = 1; pages < drive.largest; pages *= 2) {
        replay(&drive, &(struct extent){9, pages}, 1, 1, &(struct weather){.longest_delay = 0.05},
               &trace);
        ck_assert_uint_eq(trace.count, pages < 16 * WIDTH ? 16 : 32);
        ck_assert_uint_eq(trace.count, cpir_cost_of_file(&sections, pages).retrievals);
        for (size_t i = 0; i < trace.count; i++) {
            ck_assert_uint_eq(trace.widths[i], WIDTH);
            ck_assert_double_eq_tol(trace.times[i], (double)i * drive.options.cover, 1e-9);
        }
    }
}
END_TEST

START_TEST(a_held_answer_delays_a_burst_and_does_not_lengthen_it)
{
    struct drive_model drive = model("burst", 100 * CPIR_MIB, 40 * CPIR_MIB);
    for (size_t held = 1; held <= 16; held++) {
        replay(&drive, &(struct extent){9, 3 * WIDTH}, 1, 1, &(struct weather){.held = held},
               &trace);
        ck_assert(trace.was_dummy[held - 1] == (held > 3));
        ck_assert_uint_eq(trace.count, 16);
        ck_assert(held == 16 || trace.times[held] > trace.ends[held - 1]);
    }
}
END_TEST

SUITE(cover)
{
    tcase_add_test(tests, a_burst_ends_on_a_power_of_two);
    tcase_add_test(tests, a_held_answer_delays_a_burst_and_does_not_lengthen_it);
    tcase_add_loop_test(tests, an_idle_reader_and_a_busy_one_send_the_same, 0, 4);
    tcase_add_test(tests, reads_in_different_lanes_share_a_slot);
    tcase_add_test(tests, slots_that_were_missed_are_not_made_up_for);
}
