/* Batches: their widths, the placing of their pages, and what a backend sees of one. */
#include <stdlib.h>

#include "client/planning/costs.h"
#include "dice.h"
#include "replay.h"
#include "suite.h"

static struct trace trace, other;

START_TEST(widths_are_coprime_and_add_up)
{
    struct drive_model drive = model("pad=visit", CPIR_GIB, CPIR_MIB);
    struct cpir_sections sections = model_sections(&drive);
    for (uint32_t lanes = 1; lanes < 20000; lanes++) {
        struct cpir_widths widths = cpir_batch_widths(&sections.of[0], lanes);
        uint32_t sum = 0;
        for (unsigned i = 0; i < widths.count; sum += widths.of[i++])
            for (unsigned j = 0; j < i; j++)
                REQUIRE(cpir_gcd(widths.of[i], widths.of[j]) == 1, "%u lanes", lanes);
        REQUIRE(sum == lanes && widths.count == cpir_min(lanes, 3), "%u lanes", lanes);
        REQUIRE(lanes < 100 || widths.of[0] > lanes / 4, "%u lanes are uneven", lanes);
    }
}
END_TEST

/* The most that fit, by trying everything. */
static size_t most_that_fit(const struct cpir_widths *widths, const uint32_t pages[], size_t count,
                            uint32_t taken)
{
    if (count == 0)
        return 0;
    size_t most = most_that_fit(widths, pages + 1, count - 1, taken);
    for (uint32_t i = 0, first = 0; i < widths->count; first += widths->of[i++]) {
        uint32_t lane = 1U << (first + pages[0] % widths->of[i]);
        if ((taken & lane) == 0)
            most = cpir_max(most, 1 + most_that_fit(widths, pages + 1, count - 1, taken | lane));
    }
    return most;
}

START_TEST(placing_finds_room_wherever_there_is_any)
{
    const struct cpir_widths widths = {3, {2, 3, 5}};
    size_t too_many = 0;
    for (unsigned round = 0; round < 300; round++) {
        uint32_t pages[9], lanes[10], found = 0;
        for (uint32_t i = 0; i < CPIR_COUNT(pages); i++)
            pages[i] = 30 * i + seeded_below(30) / (1 + round % 2 * 9);
        size_t placed = cpir_batch_place(&widths, pages, CPIR_COUNT(pages), lanes);
        REQUIRE(placed == most_that_fit(&widths, pages, CPIR_COUNT(pages), 0), "round %u", round);
        for (uint32_t i = 0, first = 0; i < widths.count; first += widths.of[i++])
            for (uint32_t lane = 0; lane < widths.of[i]; lane++)
                if (lanes[first + lane] != CPIR_NO_PAGE &&
                    lanes[first + lane] % widths.of[i] == lane)
                    found |= 1U << lanes[first + lane] / 30;
        REQUIRE((size_t)__builtin_popcount(found) == placed, "round %u", round);
        too_many += placed < CPIR_COUNT(pages);
    }
    ck_assert(too_many > 0 && too_many < 300);
}
END_TEST

/* Files that do not overlap, with `pages` in all. */
static size_t scatter(struct extent files[], size_t count, uint32_t pages, uint32_t page_count)
{
    uint32_t each = pages / (uint32_t)count, stretch = page_count / (uint32_t)count;
    for (uint32_t i = 0; i < count; i++)
        files[i] = (struct extent){i * stretch + seeded_below(stretch - each), each};
    return count;
}

START_TEST(a_batch_shows_its_size_and_not_its_files)
{
    static const uint32_t sizes[] = {22, 171, 1366, 5462};
    uint32_t lanes = sizes[_i];
    struct drive_model drive = model("pad=visit", 900 * CPIR_MIB, 300 * CPIR_MIB);
    struct cpir_sections sections = model_sections(&drive);
    for (unsigned round = 0; round < 12; round++) {
        struct weather weather = {.seed = round,
                                  .longest_delay = 1,
                                  .is_batch = true,
                                  .longest_pause = round % 2 * 40,
                                  .thinks = round % 3,
                                  .held = round % 4,
                                  .spoiled = round / 3};
        replay(&drive, &(struct extent){seeded_below(999), lanes - 1}, 1, 1, &weather, &trace);
        struct extent files[12];
        size_t count =
            scatter(files, 1 + seeded_below(CPIR_COUNT(files)), lanes * 3 / 5, drive.page_count);
        if (files[0].pages * count <= lanes / 2)
            continue;
        replay(&drive, files, count, 1, &weather, &other);
        REQUIRE(same_widths_and_times(&trace, &other), "round %u", round);
        struct cpir_cost cost = cpir_cost_of_batch(&sections, (struct cpir_batch_shape){lanes, 0});
        ck_assert_uint_eq(trace.count, cost.retrievals + (weather.spoiled > 0));
        ck_assert(weather.spoiled > 0 || trace.pages == lanes);
        ck_assert_double_eq(trace.times[2], 0);
    }
}
END_TEST

START_TEST(a_batch_that_is_larger_than_the_cache_brings_each_page_once)
{
    static struct extent files[700];
    struct drive_model drive = model(
        _i == 0 ? "pad=visit,cache=8M" : "pad=visit,cache=2M,cache_size=9M", CPIR_GIB, CPIR_MIB);
    scatter(files, CPIR_COUNT(files), 2100, drive.page_count);
    struct weather weather = {.longest_delay = 0.1, .longest_pause = 9, .is_batch = true};
    replay(&drive, files, CPIR_COUNT(files), 1, &weather, &trace);
    ck_assert_uint_eq(trace.pages, PAGES(128 * CPIR_MIB));
    ck_assert_uint_le(trace.most_cached, PAGES(drive.options.cache) * 3 / 2);
}
END_TEST

START_TEST(a_batch_that_waits_for_its_reader_holds_up_no_other_page)
{
    struct drive_model drive = model("cache=512K,cache_size=1M", 50 * CPIR_MIB, 5 * CPIR_MIB);
    drive.on_disk = drive.lost = (struct extent){130, 3};
    replay(&drive, &(struct extent){100, 80}, 1, 1, &(struct weather){.is_batch = true}, &trace);
    ck_assert_uint_ge(trace.pages, 80);
}
END_TEST

START_TEST(under_an_older_pad_a_batch_shows_no_more_than_a_class)
{
    struct drive_model drive = model(_i == 0 ? "pad=class" : "pad=pow2", CPIR_GIB, 99 * CPIR_MIB);
    const struct weather weather = {.is_batch = true};
    replay(&drive, &(struct extent){3, PAGES(_i == 0 ? 4200 * CPIR_KIB : 1100 * CPIR_KIB)}, 1, 1,
           &weather, &trace);
    replay(&drive, &(struct extent){700, PAGES(16 * CPIR_MIB)}, 1, 1, &weather, &other);
    ck_assert(same_widths_and_times(&trace, &other));
}
END_TEST

START_TEST(a_list_comes_in_one_round_trip_and_has_the_owners_least_size)
{
    struct drive_model drive = model("pad=visit", 200 * CPIR_MIB, 5 * CPIR_MIB);
    drive.least_for_list = PAGES(CPIR_MIB);
    for (size_t count = 1; count <= 12; count++) {
        struct extent files[12];
        scatter(files, count, (uint32_t)count, drive.page_count);
        replay(&drive, files, count, 1, &(struct weather){.is_list = true, .thinks = 0.3}, &trace);
        ck_assert_uint_eq(trace.count, 3);
        ck_assert_uint_eq(trace.pages, drive.least_for_list);
        ck_assert_double_eq(trace.times[2], 0);
    }
}
END_TEST

START_TEST(a_batch_covers_the_sections_that_its_size_could_come_from)
{
    struct cpir_manifest manifest = {
        .format = 2, .code = {.n = 5, .k = 3}, .share_size = MODEL_PAGE_SIZE / 3};
    const uint32_t gib = PAGES(CPIR_GIB);
    struct cpir_census census = {.pages = {gib, gib, gib, gib}, .files = {99, 99, 99, 99}};
    struct drive_model drive = model("pad=visit", 0, 0);
    struct cpir_sections sections;
    struct cpir_error error;
    ck_assert(cpir_sections_init(&sections, &manifest, &census, &drive.options, &error));
    uint32_t pages[60];
    for (uint32_t i = 0; i < CPIR_COUNT(pages); i++)
        pages[i] = i;
    struct cpir_batch_shape shape = cpir_batch_shape(&sections, pages, CPIR_COUNT(pages), 0);
    ck_assert(shape.lanes == 86 && shape.last_class == 2);
    ck_assert_uint_eq(cpir_sections_joined(&sections, 0, 2).shape.page_count, 3 * gib);
    pages[0] = 3 * gib;
    ck_assert_uint_eq(cpir_batch_shape(&sections, pages, 1, 0).last_class, 3);
}
END_TEST

SUITE(batches)
{
    tcase_add_test(tests, widths_are_coprime_and_add_up);
    tcase_add_test(tests, placing_finds_room_wherever_there_is_any);
    tcase_add_loop_test(tests, a_batch_shows_its_size_and_not_its_files, 0, 4);
    tcase_add_loop_test(tests, a_batch_that_is_larger_than_the_cache_brings_each_page_once, 0, 2);
    tcase_add_test(tests, a_batch_that_waits_for_its_reader_holds_up_no_other_page);
    tcase_add_loop_test(tests, under_an_older_pad_a_batch_shows_no_more_than_a_class, 0, 2);
    tcase_add_test(tests, a_list_comes_in_one_round_trip_and_has_the_owners_least_size);
    tcase_add_test(tests, a_batch_covers_the_sections_that_its_size_could_come_from);
}
