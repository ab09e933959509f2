#include <stdlib.h>

#include "client/backends/answers.h"
#include "dice.h"
#include "pir/trial.h"
#include "suite.h"

#define N 5
#define K 3
#define PAGES 70
#define SHARE_SIZE 101

/* The answers of a trial on their way to a reader. */
struct delivery {
    struct trial trial;
    uint32_t wanted[MOST_LANES];
    uint8_t *pages[MOST_LANES];
    unsigned verified[MOST_LANES]; /* times */
    struct cpir_answers *answers;
    struct cpir_buffer replies[N];
    size_t sent[N];
};

static struct cpir_error error;

static void delivery_free(struct delivery *delivery)
{
    cpir_answers_free(delivery->answers);
    for (size_t lane = 0; lane < MOST_LANES; lane++)
        free(delivery->pages[lane]);
    for (size_t i = 0; i < N; i++)
        free(delivery->replies[i].data);
    trial_free(&delivery->trial);
}

#define DELIVERY CPIR_SCOPED(delivery_free) struct delivery

static bool verify(void *context, uint32_t lane)
{
    struct delivery *delivery = context;
    const struct coded_pages *coded = delivery->trial.coded;
    delivery->verified[lane]++;
    return memcmp(delivery->pages[lane], coded->pages[delivery->wanted[lane]], coded->page_size) ==
           0;
}

static void start(struct delivery *delivery, const struct coded_pages *coded,
                  struct cpir_shape shape, size_t ring_size)
{
    want_window(delivery->wanted, seeded_below(coded->count - shape.width + 1), shape.width);
    delivery->trial = trial_run(coded, shape, first_shares(N), delivery->wanted, &seeded_random);
    for (uint32_t lane = 0; lane < shape.width; lane++)
        delivery->pages[lane] = cpir_alloc(coded->page_size, 1);
    delivery->answers = cpir_answers_new(
        &delivery->trial.plan, (struct cpir_destination){delivery->pages, verify, delivery},
        ring_size, &error);
    REQUIRE(delivery->answers != NULL, "%s", error.text);
    for (unsigned i = 0; i < N; i++) {
        struct cpir_buffer answer = delivery->trial.answers[i];
        size_t size = cpir_answers_size(delivery->answers, i);
        ck_assert_uint_eq(size, CPIR_ANSWER_HEADER_SIZE + answer.size);
        delivery->replies[i] = (struct cpir_buffer){cpir_alloc(size, 1), size};
        cpir_answer_header_write(delivery->replies[i].data, &shape, i);
        memcpy(delivery->replies[i].data + CPIR_ANSWER_HEADER_SIZE, answer.data, answer.size);
    }
}

static size_t offer(struct delivery *delivery, unsigned i, size_t most)
{
    struct cpir_buffer reply = delivery->replies[i];
    size_t *sent = &delivery->sent[i];
    size_t taken = cpir_answers_take(
        delivery->answers, i,
        (struct cpir_bytes){reply.data + *sent, cpir_min(most, reply.size - *sent)});
    *sent += taken;
    return taken;
}

/* In pieces of any size, for as long as any is taken. */
static void deliver(struct delivery *delivery)
{
    for (size_t taken = 1; taken > 0;) {
        taken = 0;
        for (unsigned i = 0; i < N; i++)
            taken += offer(delivery, i, 1 + seeded_below(seeded_below(2) ? 7 : 900));
    }
    for (unsigned i = 0; i < N; i++)
        REQUIRE(cpir_answers_check(delivery->answers, i, &error), "%s", error.text);
    for (uint32_t lane = 0; lane < delivery->trial.plan.shape.width; lane++)
        REQUIRE(delivery->verified[lane] == 1, "lane %u was not verified once", lane);
}

static struct cpir_shape some_shape(unsigned round)
{
    struct cpir_shape shape =
        shape_of(round % 3 == 0 ? &cpir_star : &cpir_rotation, N, K, PAGES, SHARE_SIZE);
    shape.width = 1 + seeded_below(MOST_LANES);
    shape.trim = round % 3 == 1;
    return shape;
}

START_TEST(pieces_in_any_order_give_the_pages_through_a_ring_of_any_size)
{
    CODED_PAGES coded = coded_pages_make(N, K, PAGES, SHARE_SIZE);
    for (unsigned round = 0; round < 90; round++) {
        DELIVERY delivery = {0};
        start(&delivery, &coded, some_shape(round), seeded_below(2000));
        ck_assert(!cpir_answers_verify(delivery.answers));
        deliver(&delivery);
        ck_assert(cpir_answers_verify(delivery.answers));
    }
}
END_TEST

START_TEST(one_wrong_byte_anywhere_skips_no_lane_and_names_its_sender)
{
    CODED_PAGES coded = coded_pages_make(N, K, PAGES, SHARE_SIZE);
    for (unsigned round = 0; round < 300; round++) {
        DELIVERY delivery = {0};
        start(&delivery, &coded, some_shape(round), seeded_below(2000));
        unsigned liar = seeded_below(N);
        uint32_t size = (uint32_t)delivery.trial.answers[liar].size;
        delivery.replies[liar].data[CPIR_ANSWER_HEADER_SIZE + seeded_below(size)] ^= 0x10;
        deliver(&delivery);
        ck_assert(!cpir_answers_verify(delivery.answers));

        cpir_answers_end(delivery.answers);
        const uint8_t *truth[MOST_LANES];
        for (uint32_t lane = 0; lane < delivery.trial.plan.shape.width; lane++)
            truth[lane] = coded.pages[delivery.wanted[lane]];
        ck_assert_uint_eq(cpir_answers_locate(delivery.answers, &delivery.trial.plan, truth),
                          1U << liar);
    }
}
END_TEST

START_TEST(one_that_is_a_ring_ahead_waits_until_the_rest_are_abandoned)
{
    CODED_PAGES coded = coded_pages_make(N, K, PAGES, SHARE_SIZE);
    struct cpir_shape shape = shape_of(&cpir_rotation, N, K, PAGES, SHARE_SIZE);
    shape.width = 20;
    size_t ring_size = cpir_untrimmed_size(&shape) / 4;
    DELIVERY delivery = {0};
    start(&delivery, &coded, shape, ring_size);
    ck_assert_uint_eq(offer(&delivery, 2, SIZE_MAX), CPIR_ANSWER_HEADER_SIZE + ring_size);
    ck_assert_uint_eq(offer(&delivery, 2, SIZE_MAX), 0);
    ck_assert(!cpir_answers_check(delivery.answers, 2, &error));

    cpir_answers_abandon(delivery.answers);
    ck_assert_uint_eq(offer(&delivery, 2, SIZE_MAX), 3 * ring_size);
    ck_assert(cpir_answers_check(delivery.answers, 2, &error));
    ck_assert(!cpir_answers_verify(delivery.answers));
}
END_TEST

SUITE(answers)
{
    tcase_add_test(tests, pieces_in_any_order_give_the_pages_through_a_ring_of_any_size);
    tcase_add_test(tests, one_wrong_byte_anywhere_skips_no_lane_and_names_its_sender);
    tcase_add_test(tests, one_that_is_a_ring_ahead_waits_until_the_rest_are_abandoned);
}
