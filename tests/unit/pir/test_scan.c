#include <stdlib.h>
#include <string.h>

#include "dice.h"
#include "pir/scan.h"
#include "suite.h"
#include "trial.h"

#define BATCH 24
#define N 6
#define K 2

/* Each question is also answered alone, and that answer is known to decode. */
struct batch {
    struct trial trials[BATCH];
    uint32_t wanted[BATCH][MOST_LANES];
    struct cpir_question questions[BATCH];
    size_t count;
};

static void batch_free(struct batch *batch)
{
    for (size_t q = 0; q < batch->count; q++) {
        trial_free(&batch->trials[q]);
        free(batch->questions[q].answer);
    }
}

/* Questions that are alike enough are summed in a pool, and the rest one by one. */
static struct cpir_shape some_shape(const struct coded_pages *coded, bool alike)
{
    static const uint32_t widths[] = {1, 2, 3, 6, 7, 12, MOST_LANES};
    unsigned kind = alike ? 0 : seeded_below(coded->count <= 4 ? 3 : 2);
    const struct cpir_scheme *schemes[] = {&cpir_rotation, &cpir_star, &cpir_banawan_ulukus};
    unsigned live = alike ? N - 1 : K + 2 + seeded_below(N - K - 1);
    struct cpir_shape shape = shape_of(schemes[kind], live, K, coded->count, coded->share_size);
    if (shape.scheme != &cpir_banawan_ulukus)
        shape.width = (uint32_t)cpir_min(widths[seeded_below(alike ? 3 : 7)], coded->count);
    shape.collude = shape.scheme == &cpir_star ? 2 : 1;
    shape.trim = seeded_below(2);
    shape.section.named = shape.scheme->takes_sections && seeded_below(2);
    return shape;
}

static void add_question_of(struct batch *batch, const struct coded_pages *coded,
                            struct cpir_shape shape)
{
    size_t q = batch->count++;
    struct trial *trial = &batch->trials[q];
    want_window(batch->wanted[q], seeded_below(coded->count - shape.width + 1), shape.width);
    *trial = trial_run(coded, shape, first_shares(shape.live), batch->wanted[q], &seeded_random);
    REQUIRE(trial_is_right(trial), "%s: wrong pages", shape_text(&shape));
    batch->questions[q] = (struct cpir_question){
        shape, trial->plan.queries[0], cpir_alloc(trial->answers[0].size, 1), CPIR_ALL_LANES};
}

static void add_question(struct batch *batch, const struct coded_pages *coded, bool alike)
{
    add_question_of(batch, coded, some_shape(coded, alike));
}

/* Starts from the complement of the right answers, so a byte is either untouched or finished. */
static void scan_part(const struct batch *batch, size_t count, unsigned part, unsigned parts,
                      uint8_t *writers[])
{
    for (size_t q = 0; q < count; q++)
        for (size_t at = 0; at < batch->trials[q].answers[0].size; at++)
            batch->questions[q].answer[at] = (uint8_t)~batch->trials[q].answers[0].data[at];
    cpir_scan(batch->questions, count, (const uint8_t *const *)batch->trials[0].coded->shares[0],
              part, parts);
    for (size_t q = 0; q < count; q++) {
        struct cpir_buffer right = batch->trials[q].answers[0];
        for (size_t at = 0; at < right.size; at++) {
            uint8_t difference = batch->questions[q].answer[at] ^ right.data[at];
            REQUIRE(difference == 0 || difference == UINT8_MAX, "%s: byte %zu is wrong",
                    shape_text(&batch->questions[q].shape), at);
            if (difference == 0)
                writers[q][at]++;
        }
    }
}

static void check_parts(const struct batch *batch, unsigned parts)
{
    uint8_t *writers[BATCH];
    size_t count = batch->count;
    for (size_t q = 0; q < count; q++)
        writers[q] = cpir_alloc(batch->trials[q].answers[0].size, 1);
    for (unsigned part = 0; part < parts; part++)
        scan_part(batch, count, part, parts, writers);
    for (size_t q = 0; q < count; q++) {
        for (size_t at = 0; at < batch->trials[q].answers[0].size; at++)
            REQUIRE(writers[q][at] == 1, "%s: %u of %u parts write byte %zu",
                    shape_text(&batch->questions[q].shape), writers[q][at], parts, at);
        free(writers[q]);
    }
}

START_TEST(batches_and_parts_give_the_same_answers)
{
    static const uint32_t drives[][2] = {{3, 6007}, {4, 1}, {70, 1000}, {401, 333}, {150, 4099}};
    static const unsigned part_counts[] = {1, 2, 3, 16};
    CODED_PAGES coded = coded_pages_make(N, K, drives[_i][0], drives[_i][1]);
    for (int round = 0; round < 4; round++) {
        CPIR_SCOPED(batch_free) struct batch batch = {0};
        while (batch.count < (round == 0 ? 1 : BATCH))
            add_question(&batch, &coded, round == 1 || (round == 2 && batch.count % 4 != 0));
        for (size_t i = 0; i < CPIR_COUNT(part_counts); i++)
            check_parts(&batch, part_counts[i]);
    }
}
END_TEST

/* Narrows each question to some lanes: the same ones if `alike`, where its width allows. Returns
 * where they start in the whole answer. */
static size_t narrow(struct cpir_question *question, bool alike)
{
    uint32_t width = question->shape.width, first = alike ? width / 3 : seeded_below(width);
    question->lanes =
        (struct cpir_lanes){first, alike ? width - first : 1 + seeded_below(width - first)};
    return first == 0
               ? 0
               : cpir_lanes_size(&question->shape, question->query, (struct cpir_lanes){0, first});
}

/* Leaves a stretch of pages out of the scan, and adds it afterwards. */
static void scan_around_a_stretch(const struct batch *batch, unsigned parts)
{
    const struct coded_pages *coded = batch->trials[0].coded;
    struct cpir_stretch stretch = {.first_page = seeded_below(coded->count)};
    stretch.page_count = seeded_below(coded->count - stretch.first_page + 1);
    CPIR_FREED uint8_t *joined = cpir_alloc(stretch.page_count, coded->share_size);
    CPIR_FREED const uint8_t **shares = cpir_alloc(coded->count, sizeof *shares);
    for (size_t page = 0; page < coded->count; page++) {
        if (page - stretch.first_page < stretch.page_count)
            memcpy(joined + (page - stretch.first_page) * coded->share_size, coded->shares[0][page],
                   coded->share_size);
        else
            shares[page] = coded->shares[0][page];
    }
    stretch.shares = joined;
    for (unsigned part = 0; part < parts; part++)
        cpir_scan(batch->questions, batch->count, shares, part, parts);
    cpir_scan_add(batch->questions, batch->count, stretch);
}

static void check_some_lanes(struct batch *batch, bool alike, unsigned parts)
{
    size_t starts[BATCH], sizes[BATCH], count = batch->count;
    for (size_t q = 0; q < count; q++) {
        struct cpir_question *question = &batch->questions[q];
        starts[q] = narrow(question, alike);
        sizes[q] = cpir_lanes_size(&question->shape, question->query, question->lanes);
        free(question->answer);
        question->answer = memset(cpir_alloc(sizes[q], 1), 0xa5, sizes[q]);
    }
    scan_around_a_stretch(batch, parts);
    for (size_t q = 0; q < count; q++)
        REQUIRE(memcmp(batch->questions[q].answer, batch->trials[q].answers[0].data + starts[q],
                       sizes[q]) == 0,
                "%s: wrong lanes", shape_text(&batch->questions[q].shape));
}

START_TEST(some_lanes_over_some_pages_add_up_to_that_part_of_the_answer)
{
    static const uint32_t drives[][2] = {{3, 6007}, {70, 1000}, {401, 333}};
    CODED_PAGES coded = coded_pages_make(N, K, drives[_i][0], drives[_i][1]);
    for (unsigned round = 0; round < 24; round++) {
        CPIR_SCOPED(batch_free) struct batch batch = {0};
        while (batch.count < (round % 4 < 2 ? 1 : BATCH))
            add_question(&batch, &coded, round % 4 == 3);
        check_some_lanes(&batch, round % 8 == 3, 1 + round % 3);
    }
}
END_TEST

START_TEST(a_few_questions_of_different_widths_give_the_same_answers)
{
    static const uint32_t drives[][2] = {{13, 12007}, {70, 1000}, {701, 333}};
    static const uint32_t widths[][6] = {
        {1, 2, 3}, {9, 5, 8}, {1, 1, 5}, {6, 12}, {13, 11, 7, 13, 11, 7}};
    CODED_PAGES coded = coded_pages_make(N, K, drives[_i][0], drives[_i][1]);
    for (unsigned round = 0; round < CPIR_COUNT(widths); round++) {
        CPIR_SCOPED(batch_free) struct batch batch = {0};
        struct cpir_shape shape =
            shape_of(&cpir_rotation, N - round % (N - K), K, coded.count, coded.share_size);
        for (size_t q = 0; q < CPIR_COUNT(widths[0]) && widths[round][q] > 0; q++) {
            shape.width = widths[round][q];
            shape.trim = seeded_below(2);
            add_question_of(&batch, &coded, shape);
        }
        check_parts(&batch, 1);
        check_parts(&batch, 3);
        check_some_lanes(&batch, false, 2);
    }
}
END_TEST

SUITE(scan)
{
    tcase_add_loop_test(tests, a_few_questions_of_different_widths_give_the_same_answers, 0, 3);
    tcase_add_loop_test(tests, some_lanes_over_some_pages_add_up_to_that_part_of_the_answer, 0, 3);
    tcase_add_loop_test(tests, batches_and_parts_give_the_same_answers, 0, 5);
}
