/* Cover traffic, on a simulated clock. */
#include "replay.h"
#include "suite.h"

#define INTERVAL 0.25
#define SLOTS 64
#define WIDTH 22 /* pages in 1 MiB */

static struct trace trace;

static void replay_under_cover(const struct extent files[], unsigned count, double longest_delay)
{
    struct drive_model drive = {.options = cpir_default_options(),
                                .format = CPIR_NEWEST_FORMAT,
                                .page_count = 1000,
                                .largest = 640};
    struct cpir_error error;
    ck_assert(cpir_options_parse(&drive.options, "cover=0.25", NULL, &error));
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
    struct cpir_cover cover = {.interval = INTERVAL};
    cpir_cover_start(&cover, 0);
    ck_assert(cpir_cover_take_slot(&cover, 10.1, true));
    ck_assert(!cpir_cover_take_slot(&cover, 10.2, true));
    ck_assert(cpir_cover_take_slot(&cover, 10.25, true));
}
END_TEST

SUITE(cover)
{
    tcase_add_loop_test(tests, an_idle_reader_and_a_busy_one_send_the_same, 0, 4);
    tcase_add_test(tests, reads_in_different_lanes_share_a_slot);
    tcase_add_test(tests, slots_that_were_missed_are_not_made_up_for);
}
