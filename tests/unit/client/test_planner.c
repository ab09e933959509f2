/* The planner alone: what a backend sees of a read, and what reading costs. */
#include <stdlib.h>

#include "client/planning/costs.h"
#include "dice.h"
#include "drive/manifest/size_class.h"
#include "replay.h"
#include "suite.h"

static struct trace first, other;
static const struct weather calm = {0};

static void read_one(const struct drive_model *drive, uint32_t pages, const struct weather *weather,
                     struct trace *trace)
{
    uint32_t room = drive->page_count - pages;
    uint32_t place = seeded_below(4) == 0 ? room * seeded_below(2) : seeded_below(room + 1);
    replay(drive, &(struct extent){place, pages}, 1, 1, weather, trace);
}

static struct weather seeded_weather(void)
{
    static const double seconds[] = {0, 0.05, 3.3, 40};
    return (struct weather){.seed = seeded_below(UINT32_MAX),
                            .longest_delay = seconds[seeded_below(4)],
                            .longest_pause = seconds[seeded_below(4)],
                            .failures = 20 * seeded_below(2),
                            .updates = 20 * seeded_below(2)};
}

/* Both ends of a class, and something between. */
static uint32_t size_in_class(unsigned size_class, unsigned which, uint32_t largest)
{
    uint32_t floor = size_class > 0 ? (uint32_t)cpir_class_top(MODEL_PAGE_SIZE, size_class - 1) : 0;
    uint32_t top = (uint32_t)cpir_min(cpir_class_top(MODEL_PAGE_SIZE, size_class), largest);
    return which == 0 ? top : floor + 1 + (which == 1 ? 0 : seeded_below(top - floor));
}

static const struct setting {
    const char *options;
    uint64_t largest;
    unsigned classes;
} settings[] = {
    {"pad=class", 256 * CPIR_MIB, 6},
    {"pad=class", 300 * CPIR_MIB, 7},
    {"pad=class,cache=16M", 50 * CPIR_MIB, 5},
    {"pad=class,cache=1M", 4 * CPIR_MIB, 3},
    {"pad=class,cache=300K", 2 * CPIR_MIB, 3},
    {"pad=max", 100 * CPIR_MIB, 6},
    {"pad=max,cache=8M", 9 * CPIR_MIB, 4},
    {"pad=class,cache=4M,cache_size=80M", 70 * CPIR_MIB, 6},
    {"pad=class,cache=1M,cache_size=3M", 12 * CPIR_MIB, 4},
    {"pad=max,cache=2M,cache_size=30M", 20 * CPIR_MIB, 5},
};

static unsigned traces_that_differ(const struct setting *setting, unsigned rounds, double timer)
{
    struct drive_model drive = model(setting->options, 400 * CPIR_MIB, setting->largest);
    bool pads_to_max = drive.options.pad == CPIR_PAD_MAX;
    unsigned differ = 0;
    for (unsigned round = 0; round < rounds; round++) {
        struct weather weather = seeded_weather();
        weather.timer = timer;
        drive.format = 1 + round % 2;
        /* Where the cache cannot hold a file, the program's pace moves a failure to another step.
         */
        if (drive.largest * MODEL_PAGE_SIZE >
            cpir_max(drive.options.cache, drive.options.cache_size))
            weather.failures = weather.updates = 0;
        for (unsigned size_class = 0; size_class < setting->classes; size_class++) {
            for (unsigned which = 0; which < 4; which++) {
                bool is_first = which == 0 && (size_class == 0 || !pads_to_max);
                read_one(&drive, size_in_class(size_class, which, drive.largest), &weather,
                         is_first ? &first : &other);
                differ += !is_first && !same_widths(&first, &other);
            }
        }
    }
    return differ;
}

START_TEST(a_class_has_one_trace_whatever_happens)
{
    ck_assert_uint_eq(traces_that_differ(&settings[_i], 12, 0), 0);
}
END_TEST

START_TEST(a_planner_with_a_timer_is_found_out)
{
    ck_assert_uint_gt(traces_that_differ(&settings[0], 4, 3), 0);
}
END_TEST

START_TEST(every_size_takes_the_steps_that_are_reported)
{
    static const char *const options[] = {
        "",         "cache=2M", "cache=300K", "pad=class", "pad=class,cache=2M",
        "pad=pow2", "pad=none", "pad=max"};
    struct drive_model drive = model(options[_i], 30 * CPIR_MIB, 17 * CPIR_MIB);
    struct cpir_sections sections = model_sections(&drive);
    for (uint32_t pages = 1; pages <= drive.largest; pages++) {
        struct weather weather = seeded_weather();
        weather.failures = weather.updates = 0;
        read_one(&drive, pages, &weather, &first);
        uint64_t down = 0;
        for (size_t i = 0; i < first.count; i++)
            down += cpir_cost_of_width(&sections.of[0], first.widths[i]).down;
        struct cpir_cost cost = cpir_cost_of_file(&sections, pages);
        REQUIRE(first.count == cost.retrievals && down == cost.down, "%u pages took %zu, not %lu",
                pages, first.count, (unsigned long)cost.retrievals);
    }
}
END_TEST

START_TEST(a_file_that_the_cache_holds_goes_out_at_the_same_times)
{
    struct drive_model drive =
        model(_i == 0 ? "pad=class" : "pad=max", 400 * CPIR_MIB, 250 * CPIR_MIB);
    for (unsigned round = 0; round < 8; round++) {
        struct weather weather = seeded_weather();
        read_one(&drive, drive.largest, &weather, &first);
        read_one(&drive, size_in_class(5, 1 + round, drive.largest), &weather, &other);
        ck_assert(same_widths_and_times(&first, &other));
    }
}
END_TEST

/* Below its class's floor a file's steps follow the program, but alike for all files of the class.
 */
START_TEST(a_backend_with_a_clock_learns_only_the_class)
{
    struct drive_model drive = model("pad=class,cache=20M", 40 * CPIR_MIB, 15 * CPIR_MIB);
    for (unsigned round = 0; round < 40; round++) {
        struct weather weather = seeded_weather();
        read_one(&drive, size_in_class(round % 4, 0, drive.largest), &weather, &first);
        read_one(&drive, size_in_class(round % 4, 1 + round / 4, drive.largest), &weather, &other);
        ck_assert(same_widths_and_times(&first, &other));
    }
}
END_TEST

static unsigned times_that_differ(const char *options)
{
    struct drive_model drive = model(options, 100 * CPIR_MIB, 60 * CPIR_MIB);
    unsigned differ = 0;
    for (unsigned round = 0; round < 12; round++) {
        struct weather weather = seeded_weather();
        weather.longest_pause = 40;
        read_one(&drive, drive.largest, &weather, &first);
        ck_assert_uint_le(first.most_cached, drive.options.cache / MODEL_PAGE_SIZE * 3 / 2);
        read_one(&drive, size_in_class(4, 1 + round, drive.largest), &weather, &other);
        differ += !same_widths_and_times(&first, &other);
    }
    return differ;
}

START_TEST(with_a_disk_so_does_a_file_that_is_larger_than_memory)
{
    ck_assert_uint_eq(times_that_differ("pad=class,cache=4M,cache_size=60M"), 0);
    ck_assert_uint_gt(first.loads, 0);
    ck_assert_uint_eq(times_that_differ("pad=max,cache=4M,cache_size=60M"), 0);
    ck_assert_uint_gt(times_that_differ("pad=class,cache=4M"), 0);
}
END_TEST

START_TEST(pages_on_disk_cause_no_retrieval_and_widen_none)
{
    struct drive_model drive = model("cache=4M,cache_size=99M", 100 * CPIR_MIB, 40 * CPIR_MIB);
    for (unsigned round = 0; round < 20; round++) {
        struct weather weather = seeded_weather();
        weather.longest_pause = weather.failures = weather.updates = 0;
        const struct extent files[] = {{0, 1 + seeded_below(drive.largest)},
                                       {1000, 1 + seeded_below(drive.largest)}};
        drive.on_disk = files[0];
        replay(&drive, files, 1, 1, &weather, &first);
        ck_assert_uint_eq(first.count, 0);
        ck_assert_uint_eq(first.loads, files[0].pages);
        replay(&drive, files + 1, 1, 1, &weather, &first);
        replay(&drive, files, 2, 1, &weather, &other);
        ck_assert(same_widths(&first, &other));
    }
}
END_TEST

START_TEST(a_file_that_the_disk_has_lost_is_read_like_a_cold_one)
{
    struct drive_model drive = model("cache=4M,cache_size=99M", 100 * CPIR_MIB, 40 * CPIR_MIB);
    for (unsigned round = 0; round < 20; round++) {
        struct weather weather = seeded_weather();
        const struct extent file = {500, 1 + seeded_below(drive.largest)};
        drive.on_disk = drive.lost = (struct extent){0};
        replay(&drive, &file, 1, 1, &weather, &first);
        drive.on_disk = drive.lost = file;
        replay(&drive, &file, 1, 1, &weather, &other);
        ck_assert(same_widths(&first, &other));
    }
}
END_TEST

START_TEST(a_reader_whose_page_a_random_lane_has_brought_asks_again)
{
    struct drive_model drive = model("pad=visit,cache_size=9M", 6 * MODEL_PAGE_SIZE, 1);
    struct cpir_sections sections = model_sections(&drive);
    struct cpir_planner planner;
    cpir_planner_init(&planner, &drive.options);
    cpir_planner_adopt(&planner, &sections, NULL);
    memset(planner.table.is_passed, true, drive.page_count); /* so that nothing is guessed */
    struct cpir_wait waits[] = {{.file = cpir_planner_open(&planner, 0, 1), .reader = 1},
                                {.file = cpir_planner_open(&planner, 3, 1), .reader = 2}};
    cpir_planner_wait(&planner, &waits[0], 0);
    struct cpir_retrieval_plan *plan = cpir_planner_next(&planner, 0);
    cpir_planner_wait(&planner, &waits[1], 0);
    ck_assert(waits[1].is_queued && plan->lanes[3].number == CPIR_NO_PAGE);
    plan->lanes[3].number = 3;
    plan->is_on_disk = true;
    cpir_planner_finish(&planner, plan, CPIR_PAGE_READY, 0, 0);
    ck_assert(!waits[1].is_queued);
    cpir_table_unpin(&planner.table, waits[0].entry);
    cpir_planner_free(&planner);
    free(cpir_table_take_dropped(&planner.table));
}
END_TEST

START_TEST(a_look_at_the_end_first_shows_no_more)
{
    struct drive_model drive = model("pad=class", 400 * CPIR_MIB, 256 * CPIR_MIB);
    const struct weather weather = {.peeks_at_end = true};
    for (unsigned size_class = 2; size_class < 6; size_class++) {
        read_one(&drive, size_in_class(size_class, 0, drive.largest), &weather, &first);
        for (unsigned which = 1; which < 8; which++) {
            /* Closer to the floor, the look itself brings pages that its steps would have. */
            uint32_t least = size_in_class(size_class, 1, drive.largest) + first.widths[0];
            uint32_t pages =
                (uint32_t)cpir_max(size_in_class(size_class, which, drive.largest), least);
            read_one(&drive, pages, &weather, &other);
            REQUIRE(same_widths(&first, &other), "%u pages stand out", pages);
        }
    }
}
END_TEST

START_TEST(paused_readers_do_not_push_each_other_out_for_ever)
{
    struct extent files[6];
    struct drive_model drive = model("cache=16M", 240 * CPIR_MIB, 40 * CPIR_MIB);
    for (uint32_t i = 0; i < CPIR_COUNT(files); i++)
        files[i] = (struct extent){i * (drive.largest - 1), drive.largest - 1};
    replay(&drive, files, CPIR_COUNT(files), CPIR_COUNT(files),
           &(struct weather){.longest_pause = 100}, &first);
    ck_assert_uint_le(first.pages, 2 * drive.page_count);
}
END_TEST

START_TEST(steps_end_on_the_tops_of_classes)
{
    struct drive_model drive = model("pad=class", CPIR_GIB, CPIR_GIB);
    for (unsigned size_class = 0; size_class < 6; size_class++) {
        read_one(&drive, size_in_class(size_class, 1, drive.largest), &calm, &first);
        ck_assert_uint_eq(first.pages, cpir_class_top(MODEL_PAGE_SIZE, size_class));
        ck_assert_uint_eq(first.count, size_class < 5 ? size_class + 1 : 8);
        ck_assert_uint_eq(first.dummies, size_class < 5 ? 0 : 2);
    }
}
END_TEST

START_TEST(under_pad_max_a_second_block_follows_the_first)
{
    struct drive_model drive = model("pad=max", 200 * CPIR_MIB, 100 * CPIR_MIB);
    read_one(&drive, 1, &calm, &first);
    for (uint32_t pages = 1; pages < drive.largest; pages *= 3) {
        replay(&drive, (struct extent[]){{7, pages}, {4000, 1}}, 2, 1, &calm, &other);
        ck_assert_uint_eq(other.count, 2 * first.count);
        ck_assert_mem_eq(other.widths, first.widths, first.count * sizeof *first.widths);
        ck_assert_mem_eq(other.widths + first.count, first.widths,
                         first.count * sizeof *first.widths);
    }
}
END_TEST

static size_t lay_out_tree(struct extent files[], size_t most, uint32_t page_count,
                           uint32_t largest, bool shuffled)
{
    size_t count = 0;
    for (uint32_t page = 0; page < page_count && count < most; page += files[count++].pages) {
        uint32_t pages = 1 + seeded_below(seeded_below(50) == 0 ? largest : 3);
        files[count] = (struct extent){page, (uint32_t)cpir_min(pages, page_count - page)};
    }
    for (size_t i = count; shuffled && i > 1; i--) {
        struct extent last = files[i - 1], *chosen = &files[seeded_below((uint32_t)i)];
        files[i - 1] = *chosen;
        *chosen = last;
    }
    return count;
}

START_TEST(a_dense_job_widens_in_any_order_and_pays_for_little_more_than_the_drive)
{
    static struct extent files[6000];
    struct drive_model drive =
        model(_i & 4 ? "pad=class" : "pad=visit", 200 * CPIR_MIB, 5 * CPIR_MIB);
    size_t count = lay_out_tree(files, CPIR_COUNT(files), drive.page_count, drive.largest, _i & 1);
    replay(&drive, files, count, _i & 2 ? 8 : 1, &(struct weather){.longest_delay = 0.1}, &first);
    ck_assert_uint_le(first.pages, drive.page_count * 3 / 2);
    ck_assert_uint_le(first.count, count / (_i == 1 ? 3 : 6));
}
END_TEST

START_TEST(long_reads_share_retrievals_and_a_small_cache)
{
    struct extent files[MOST_READERS];
    struct drive_model drive = model("cache=64M", 1600 * CPIR_MIB, 100 * CPIR_MIB);
    unsigned readers = 2U << _i;
    for (uint32_t i = 0; i < readers; i++)
        files[i] = (struct extent){i * (drive.largest - 1), drive.largest - 1};
    replay(&drive, files, readers, readers, &(struct weather){.longest_delay = 0.1}, &first);
    ck_assert_uint_le(first.pages, readers * drive.largest * 13 / 10);
    ck_assert_uint_le(first.count, readers * 20);
    ck_assert_uint_le(first.most_cached, PAGES(64 * CPIR_MIB) * 5 / 4);
}
END_TEST

START_TEST(readers_of_parts_of_one_file_share_its_retrievals)
{
    static const unsigned counts[] = {2, 8, 50, MOST_READERS};
    static struct extent files[MOST_READERS];
    struct drive_model drive = model("pad=visit", CPIR_GIB, 768 * CPIR_MIB);
    for (unsigned i = 0; i < MOST_READERS; i++)
        files[i] = (struct extent){100, drive.largest};
    replay(&drive, files, 1, 1, &calm, &first);
    for (uint64_t seed = 0; seed < 3; seed++) {
        replay(&drive, files, counts[_i], counts[_i],
               &(struct weather){seed, 0.1, seed == 2 ? 0.1 : 0, .divides = true}, &other);
        ck_assert_uint_le(other.count, 2 * first.count);
        ck_assert_uint_le(other.pages, first.pages * 3 / 2);
        ck_assert_uint_le(other.most_cached, PAGES(drive.options.cache));
    }
}
END_TEST

/* The replay itself fails if a reader waits for ever, or padding is left owed. */
START_TEST(every_read_ends_whatever_the_options_and_the_weather)
{
    static const char *const pads[] = {"pad=visit", "pad=visit", "pad=class",
                                       "pad=pow2",  "pad=none",  "burst"};
    static const char *const caches[] = {"cache=256M", "cache=512K", "cache=3M",
                                         "cache=512K,cache_size=2M"};
    for (unsigned round = 0; round < 1000; round++) {
        CPIR_FREED char *options = cpir_format("%s,%s", pads[seeded_below(CPIR_COUNT(pads))],
                                               caches[seeded_below(CPIR_COUNT(caches))]);
        struct drive_model drive = model(options, 30 * CPIR_MIB, 4 * CPIR_MIB);
        struct extent files[4];
        for (size_t i = 0; i < CPIR_COUNT(files); i++)
            files[i] = (struct extent){seeded_below(500), 1 + seeded_below(drive.largest)};
        if (drive.disk_limit > 0) {
            drive.on_disk = (struct extent){files[0].first + seeded_below(40), seeded_below(40)};
            drive.lost =
                (struct extent){drive.on_disk.first, seeded_below(drive.on_disk.pages + 1)};
        }
        struct weather weather = seeded_weather();
        unsigned way = drive.options.burst ? 0 : seeded_below(3);
        weather.is_batch = way == 1;
        weather.is_list = way == 2 && drive.options.pad == CPIR_PAD_VISIT;
        unsigned readers = weather.is_batch ? 1 : 1 + seeded_below(4);
        replay(&drive, files, CPIR_COUNT(files), readers, &weather, &first);
        ck_assert_uint_gt(first.count + first.loads, 0);
    }
}
END_TEST

START_TEST(sections_hold_a_gibibyte_and_64_files)
{
    struct cpir_manifest manifest = {
        .format = 2, .code = {.n = 5, .k = 3}, .share_size = MODEL_PAGE_SIZE / 3};
    const uint32_t gib = PAGES(CPIR_GIB);
    struct cpir_census census = {.pages = {gib - 1, 1, 0, 2 * gib, gib, 5},
                                 .files = {9000, 1, 0, 63, 1, 1}};
    struct drive_model drive = model("pad=visit", 0, 0);
    struct cpir_sections sections;
    struct cpir_error error;
    ck_assert(cpir_sections_init(&sections, &manifest, &census, &drive.options, &error));
    ck_assert_uint_eq(sections.count, 2);
    ck_assert_uint_eq(sections.of[0].shape.page_count, gib);
    ck_assert_uint_eq(sections.of[0].shape.section.last_class, 1);
    ck_assert_uint_eq(sections.of[1].shape.page_count, 3 * gib + 5);
    ck_assert_ptr_eq(cpir_section_of_class(&sections, 2), &sections.of[1]);
    ck_assert_ptr_eq(cpir_section_of_page(&sections, gib - 1), &sections.of[0]);

    static const char *const whole[] = {"scan=drive", "pad=max", "pad=pow2", "cover=1", "burst"};
    for (size_t i = 0; i < CPIR_COUNT(whole); i++) {
        drive = model(whole[i], 0, 0);
        ck_assert(cpir_sections_init(&sections, &manifest, &census, &drive.options, &error));
        ck_assert_msg(sections.count == 1 && !sections.of[0].shape.section.named, "%s", whole[i]);
        ck_assert_uint_eq(sections.of[0].shape.page_count, 4 * gib + 5);
    }
}
END_TEST

SUITE(planner)
{
    tcase_add_loop_test(tests, a_class_has_one_trace_whatever_happens, 0, CPIR_COUNT(settings));
    tcase_add_test(tests, a_planner_with_a_timer_is_found_out);
    tcase_add_loop_test(tests, every_size_takes_the_steps_that_are_reported, 0, 8);
    tcase_add_loop_test(tests, a_file_that_the_cache_holds_goes_out_at_the_same_times, 0, 2);
    tcase_add_test(tests, a_backend_with_a_clock_learns_only_the_class);
    tcase_add_test(tests, with_a_disk_so_does_a_file_that_is_larger_than_memory);
    tcase_add_test(tests, pages_on_disk_cause_no_retrieval_and_widen_none);
    tcase_add_test(tests, a_file_that_the_disk_has_lost_is_read_like_a_cold_one);
    tcase_add_test(tests, a_reader_whose_page_a_random_lane_has_brought_asks_again);
    tcase_add_test(tests, a_look_at_the_end_first_shows_no_more);
    tcase_add_test(tests, paused_readers_do_not_push_each_other_out_for_ever);
    tcase_add_test(tests, steps_end_on_the_tops_of_classes);
    tcase_add_test(tests, under_pad_max_a_second_block_follows_the_first);
    tcase_add_loop_test(
        tests, a_dense_job_widens_in_any_order_and_pays_for_little_more_than_the_drive, 0, 8);
    tcase_add_loop_test(tests, long_reads_share_retrievals_and_a_small_cache, 0, 4);
    tcase_add_loop_test(tests, readers_of_parts_of_one_file_share_its_retrievals, 0, 4);
    tcase_add_test(tests, every_read_ends_whatever_the_options_and_the_weather);
    tcase_add_test(tests, sections_hold_a_gibibyte_and_64_files);
}
