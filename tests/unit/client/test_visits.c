/* pad=visit: a backend learns the row of blocks and no more, whatever it does to an answer. */
#include <math.h>

#include "client/planning/costs.h"
#include "dice.h"
#include "replay.h"
#include "suite.h"

#define NARROW 6
#define PAUSE 0.015
#define MOST_FILES 40

static struct trace trace, other;

static bool is_about(double seconds, double expected)
{
    return fabs(seconds - expected) < 1e-6;
}

/* Whether a block may begin so long after the last has ended. */
static bool is_a_turn(double gap)
{
    return is_about(gap, PAUSE) || is_about(gap, 3 * PAUSE) || is_about(gap, 7 * PAUSE) ||
           gap > 15 * PAUSE - 1e-6;
}

/* Takes a trace apart as a backend could, and says whether anything is left over: whether a width,
 * a count or a time does not follow from the row of blocks and from when the answers came. */
static bool follows_from_a_row(const struct trace *seen, size_t spoiled)
{
    for (size_t i = 0, narrow_before = 0; i < seen->count;) {
        double gap = i > 0 ? seen->times[i] - seen->ends[i - 1] : INFINITY;
        if (!is_a_turn(gap))
            return false;
        narrow_before = gap > 15 * PAUSE + 1e-6 ? 0 : narrow_before;
        uint32_t width = seen->widths[i];
        size_t length = width > NARROW ? 1 : narrow_before > 4 ? 8 : 4;
        narrow_before = width == NARROW ? narrow_before + length : 0;
        for (size_t sent = 0; sent < length; sent += ++i != spoiled) {
            if (i == seen->count || seen->widths[i] != width)
                return false;
            bool repeats = i > 0 && i == spoiled;
            if ((sent > 0 || repeats) &&
                !is_about(seen->times[i] - seen->ends[i - 1], repeats ? RETRY_SECONDS : PAUSE))
                return false;
        }
    }
    return true;
}

/* Small files in a few places, as a compiler or an interpreter finds them. */
static size_t seeded_visit(const struct drive_model *drive, struct extent files[])
{
    size_t count = 1 + seeded_below(1 + seeded_below(MOST_FILES));
    for (uint32_t i = 0, place = 0; i < count; i++) {
        place = i == 0 || seeded_below(3) == 0 ? seeded_below(drive->page_count - 999)
                                               : place + seeded_below(9);
        files[i] = (struct extent){place, 1 + (seeded_below(10) == 0 ? seeded_below(6) : 0)};
    }
    return count;
}

START_TEST(delaying_or_spoiling_any_answer_shows_only_the_row)
{
    struct drive_model drive = model("pad=visit", 200 * CPIR_MIB, 5 * CPIR_MIB);
    size_t real = 0, dummies = 0;
    for (unsigned round = 0; round < 60; round++) {
        struct extent files[MOST_FILES];
        size_t count = seeded_visit(&drive, files);
        struct weather weather = {.seed = round, .longest_delay = 0.2, .thinks = round % 3 * 0.1};
        replay(&drive, files, count, 1, &weather, &trace);
        REQUIRE(follows_from_a_row(&trace, 0), "visit %u", round);
        for (size_t position = 1; position <= trace.count; position++) {
            *(trace.was_dummy[position - 1] ? &dummies : &real) += 1;
            weather.held = _i == 0 ? position : 0;
            weather.spoiled = _i == 1 ? position : 0;
            replay(&drive, files, count, 1, &weather, &other);
            REQUIRE(follows_from_a_row(&other, weather.spoiled), "visit %u at %zu", round,
                    position);
        }
    }
    ck_assert(real > 100 && dummies > 100);
}
END_TEST

START_TEST(a_reader_without_blocks_is_found_out)
{
    struct drive_model drive = model("pad=class", 200 * CPIR_MIB, 5 * CPIR_MIB);
    unsigned passed = 0;
    for (unsigned round = 0; round < 60; round++) {
        struct extent files[MOST_FILES];
        replay(&drive, files, seeded_visit(&drive, files), 1, &(struct weather){0}, &trace);
        passed += follows_from_a_row(&trace, 0);
    }
    ck_assert_uint_eq(passed, 0);
}
END_TEST

START_TEST(visits_of_one_block_look_alike_whatever_happens_to_an_answer)
{
    struct drive_model drive = model("pad=visit", 200 * CPIR_MIB, 5 * CPIR_MIB);
    const struct extent one[] = {{77, 1}}, three[] = {{5, 1}, {900, 2}, {3000, 5}};
    for (size_t position = 1; position <= 4; position++) {
        for (unsigned spoils = 0; spoils < 2; spoils++) {
            struct weather weather = {.longest_delay = 0.2,
                                      .held = spoils ? 0 : position,
                                      .spoiled = spoils ? position : 0};
            replay(&drive, one, 1, 1, &weather, &trace);
            ck_assert_uint_eq(trace.count, 4 + spoils);
            replay(&drive, three, 3, 1, &weather, &other);
            ck_assert(same_widths_and_times(&trace, &other));
            replay(&drive, &(struct extent){10, 4 * NARROW}, 1, 1, &weather, &other);
            ck_assert(same_widths_and_times(&trace, &other));
        }
    }
}
END_TEST

/* Another size that `cpirfs privacy` puts into one group with it. */
static uint32_t lookalike(const struct drive_model *drive, uint32_t pages)
{
    struct cpir_sections sections = model_sections(drive);
    uint64_t down = cpir_cost_of_file(&sections, pages).down;
    for (;;) {
        uint32_t size = 1 + seeded_below((uint32_t)cpir_min(2 * pages + 24, drive->largest));
        if (cpir_cost_of_file(&sections, size).down == down)
            return size;
    }
}

static uint32_t seeded_size(uint32_t largest)
{
    return 1 + seeded_below((uint32_t)cpir_max(largest >> seeded_below(9), 1));
}

START_TEST(a_file_shows_its_size_to_within_a_factor_of_two)
{
    static const char *const options[] = {"pad=visit", "pad=visit,cache=16M", "pad=visit,cache=1M",
                                          "pad=visit,cache=4M,cache_size=300M"};
    static const double seconds[] = {0, 0.05, 3.3, 40};
    struct drive_model drive = model(options[_i], 400 * CPIR_MIB, (_i == 0 ? 250 : 20) * CPIR_MIB);
    bool holds_any = _i == 0 || _i == 3;
    for (unsigned round = 0; round < 100; round++) {
        struct weather weather = {.seed = round,
                                  .longest_delay = seconds[seeded_below(4)],
                                  .longest_pause = seconds[seeded_below(4)],
                                  .failures = holds_any ? 20 * seeded_below(2) : 0,
                                  .updates = holds_any ? 20 * seeded_below(2) : 0};
        uint32_t pages = seeded_size(drive.largest), alike = lookalike(&drive, pages);
        replay(&drive, &(struct extent){seeded_below(3000), pages}, 1, 1, &weather, &trace);
        replay(&drive, &(struct extent){seeded_below(3000), alike}, 1, 1, &weather, &other);
        REQUIRE(holds_any ? same_widths_and_times(&trace, &other) : same_widths(&trace, &other),
                "%u and %u pages differ", pages, alike);
        if (weather.failures + weather.updates == 0)
            ck_assert_uint_le(trace.pages, cpir_max(2 * pages + NARROW, 4 * NARROW));
    }
}
END_TEST

START_TEST(what_the_kernel_reads_again_changes_nothing)
{
    struct drive_model drive = model(_i == 0 ? "pad=visit" : "pad=class", CPIR_GIB, 99 * CPIR_MIB);
    for (unsigned round = 0; round < 20; round++) {
        const struct extent file = {50, seeded_size(drive.largest)};
        replay(&drive, &file, 1, 1, &(struct weather){0}, &trace);
        replay(&drive, &file, 1, 1, &(struct weather){.rereads = true}, &other);
        REQUIRE(same_widths(&trace, &other), "%u pages", file.pages);
    }
}
END_TEST

START_TEST(a_file_that_is_removed_meanwhile_sends_what_it_would_have)
{
    struct drive_model drive =
        model(_i & 1 ? "pad=class" : "pad=visit", 400 * CPIR_MIB, 250 * CPIR_MIB);
    for (unsigned round = 0; round < 40; round++) {
        const struct extent file = {50, seeded_size(drive.largest)};
        struct weather weather = {.longest_delay = 0.1, .is_batch = (_i & 2) != 0};
        replay(&drive, &file, 1, 1, &weather, &trace);
        weather.removes = 1 + seeded_below((uint32_t)trace.count);
        replay(&drive, &file, 1, 1, &weather, &other);
        REQUIRE(other.count == trace.count + 1 &&
                    other.pages == trace.pages + trace.widths[weather.removes - 1],
                "%u pages, at %zu", file.pages, weather.removes);
    }
}
END_TEST

SUITE(visits)
{
    tcase_add_loop_test(tests, delaying_or_spoiling_any_answer_shows_only_the_row, 0, 2);
    tcase_add_test(tests, a_reader_without_blocks_is_found_out);
    tcase_add_test(tests, visits_of_one_block_look_alike_whatever_happens_to_an_answer);
    tcase_add_loop_test(tests, a_file_shows_its_size_to_within_a_factor_of_two, 0, 4);
    tcase_add_loop_test(tests, what_the_kernel_reads_again_changes_nothing, 0, 2);
    tcase_add_loop_test(tests, a_file_that_is_removed_meanwhile_sends_what_it_would_have, 0, 4);
}
