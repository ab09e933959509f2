#include "trial.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "dice.h"
#include "pir/decoder.h"
#include "pir/scan.h"
#include "pir/wire.h"
#include "suite.h"

#define STALE_BYTE 0xa5

struct cpir_shape shape_of(const struct cpir_scheme *scheme, unsigned live, unsigned k,
                           uint32_t page_count, uint32_t share_size)
{
    return (struct cpir_shape){.scheme = scheme,
                               .k = k,
                               .live = live,
                               .page_count = page_count,
                               .share_size = share_size,
                               .width = 1,
                               .collude = 1};
}

const char *shape_text(const struct cpir_shape *shape)
{
    static char text[128];
    snprintf(text, sizeof text, "%s N=%u K=%u T=%u M=%u share_size=%u width=%u trim=%d",
             shape->scheme->name, shape->live, shape->k, shape->collude, shape->page_count,
             shape->share_size, shape->width, shape->trim);
    return text;
}

uint32_t first_shares(unsigned count)
{
    return (uint32_t)(((uint64_t)1 << count) - 1);
}

void want_window(uint32_t wanted[], uint32_t first, uint32_t width)
{
    for (uint32_t page = first; page < first + width; page++)
        wanted[page % width] = page;
}

struct cpir_plan plan_make(struct cpir_shape shape, const struct cpir_code *code, uint32_t live,
                           const uint32_t wanted[], const struct cpir_random *random)
{
    static const uint8_t manifest[32] = "the hash of some manifest";
    struct cpir_plan plan = {.shape = shape, .code = code, .wanted = wanted};
    for (unsigned share = 0, i = 0; share < CPIR_MAX_SHARES; share++)
        if (live >> share & 1)
            plan.shares[i++] = (uint8_t)share;
    struct cpir_error error;
    REQUIRE(cpir_plan_draw(&plan, manifest, random, &error), "%s: %s", shape_text(&shape),
            error.text);
    return plan;
}

/* As a backend would: from the body and its own manifest alone. */
static struct cpir_buffer serve(const struct coded_pages *coded, unsigned share,
                                struct cpir_bytes body)
{
    struct cpir_question question = {0};
    struct cpir_error error;
    const uint8_t *manifest = NULL;
    REQUIRE(cpir_query_header_read(body, &question.shape, &manifest, &error), "%s", error.text);
    question.query = body.data + cpir_query_header_size(&question.shape);
    question.shape.k = coded->code.k;
    question.shape.page_count = coded->count;
    question.shape.share_size = coded->share_size;
    REQUIRE(cpir_query_check(body, &question.shape, &error), "%s", error.text);

    size_t size = cpir_answer_size(&question.shape, question.query);
    REQUIRE(size <= question.shape.scheme->answer_size(&question.shape), "above the bound");
    question.answer = memset(cpir_alloc(size, 1), STALE_BYTE, size);
    cpir_scan(&question, 1, (const uint8_t *const *)coded->shares[share], 0, 1);
    return (struct cpir_buffer){question.answer, size};
}

struct trial trial_run(const struct coded_pages *coded, struct cpir_shape shape, uint32_t live,
                       const uint32_t wanted[], const struct cpir_random *random)
{
    struct trial trial = {.coded = coded,
                          .plan = plan_make(shape, &coded->code, live, wanted, random)};
    for (unsigned i = 0; i < shape.live; i++) {
        trial.answers[i] = serve(coded, trial.plan.shares[i], cpir_bytes_of(trial.plan.bodies[i]));
        trial.downloaded += trial.answers[i].size;
    }
    return trial;
}

void trial_free(struct trial *trial)
{
    cpir_plan_free(&trial->plan);
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        free(trial->answers[i].data);
}

static void list_answers(const struct trial *trial, const uint8_t *answers[])
{
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        answers[i] = trial->answers[i].data;
}

bool trial_is_right(const struct trial *trial)
{
    const struct cpir_plan *plan = &trial->plan;
    uint32_t width = plan->shape.width;
    size_t size = trial->coded->page_size;
    const uint8_t *answers[CPIR_MAX_SHARES];
    uint8_t *pages[MOST_LANES] = {0};
    list_answers(trial, answers);
    for (uint32_t lane = 0; lane < width; lane++)
        pages[lane] = cpir_alloc(size, 1);
    struct cpir_error error;
    bool right = cpir_decode(plan, answers, pages, &error);
    for (uint32_t lane = 0; lane < width; lane++) {
        right &= memcmp(pages[lane], trial->coded->pages[plan->wanted[lane]], size) == 0;
        free(pages[lane]);
    }
    return right;
}

uint32_t trial_locate(const struct trial *trial)
{
    const uint8_t *answers[CPIR_MAX_SHARES], *pages[MOST_LANES];
    list_answers(trial, answers);
    for (uint32_t lane = 0; lane < trial->plan.shape.width; lane++)
        pages[lane] = trial->coded->pages[trial->plan.wanted[lane]];
    return cpir_plan_locate(&trial->plan, answers, pages);
}

void check_retrievals(const struct coded_pages *coded, struct cpir_shape shape, uint32_t live)
{
    uint32_t wanted[3][MOST_LANES];
    want_window(wanted[0], 0, shape.width);
    want_window(wanted[1], coded->count - shape.width, shape.width);
    for (uint32_t lane = 0; lane < shape.width; lane++) {
        uint32_t in_lane = (uint32_t)cpir_divide_up(coded->count - lane, shape.width);
        wanted[2][lane] = lane + shape.width * seeded_below(in_lane);
    }
    for (size_t i = 0; i < CPIR_COUNT(wanted); i++) {
        TRIAL trial = trial_run(coded, shape, live, wanted[i], &seeded_random);
        REQUIRE(trial_is_right(&trial), "%s: wrong pages from shares %#x", shape_text(&shape),
                live);
    }
}

uint64_t to_the(uint64_t base, unsigned exponent)
{
    return exponent == 0 ? 1 : base * to_the(base, exponent - 1);
}

void check_rate_is_capacity(const struct cpir_shape *shape, uint64_t delivered, uint64_t downloaded)
{
    unsigned n = shape->live, k = shape->k, m = shape->page_count;
    REQUIRE(delivered * (to_the(n, m) - to_the(k, m)) == downloaded * (n - k) * to_the(n, m - 1),
            "%s: the rate is %ju/%ju", shape_text(shape), (uintmax_t)delivered,
            (uintmax_t)downloaded);
    ck_assert_double_eq_tol(cpir_capacity(n, k, m), (double)delivered / (double)downloaded, 1e-12);
}
