/* Naming liars. Once the wanted pages are known their rows can be taken out of every mix, and
 * what honest backends leave behind is a codeword. */
#include <string.h>

#include "code/kernel.h"
#include "code/locator.h"
#include "pir/slots.h"

struct inquiry {
    const struct cpir_plan *plan;
    struct cpir_rows rows;
    struct cpir_mixes mixes;
    struct cpir_recoder encoder;
    struct cpir_locator locator;
    struct cpir_buffer shares; /* each backend's share of the lane's true page, with its fill */
};

static void inquiry_free(struct inquiry *inquiry)
{
    cpir_mixes_free(&inquiry->mixes);
    cpir_recoder_free(&inquiry->encoder);
    cpir_locator_free(&inquiry->locator);
    cpir_buffer_free(&inquiry->shares);
}

static uint8_t *true_row(const struct inquiry *inquiry, unsigned i, size_t row)
{
    return inquiry->shares.data + (i * inquiry->rows.count + row) * inquiry->rows.size;
}

static void encode_page(const struct inquiry *inquiry, const uint8_t *page)
{
    const struct cpir_shape *shape = &inquiry->plan->shape;
    const uint8_t *parts[CPIR_MAX_SHARES];
    uint8_t *shares[CPIR_MAX_SHARES];
    for (size_t j = 0; j < shape->k; j++)
        parts[j] = page + j * shape->share_size;
    for (unsigned i = 0; i < shape->live; i++)
        shares[i] = true_row(inquiry, i, 0);
    memset(inquiry->shares.data, 0, inquiry->shares.size);
    cpir_recode(&inquiry->encoder, parts, shares, shape->share_size);
}

static bool is_zero(const uint8_t *bytes, size_t size)
{
    uint8_t any = 0;
    for (size_t at = 0; at < size; at++)
        any |= bytes[at];
    return any == 0;
}

/* No backend meets a wanted row twice, so the difference may take the true row's place. */
static void examine_mix(struct inquiry *inquiry, uint32_t index)
{
    unsigned live = inquiry->plan->shape.live;
    size_t size = inquiry->rows.size;
    struct cpir_mix mix;
    const uint8_t *word[CPIR_MAX_SHARES];
    uint32_t unmarked = cpir_mixes_read(&inquiry->mixes, index, &mix, word);
    for (unsigned i = 0; i < live; i++) {
        if (unmarked >> i & 1)
            continue;
        uint8_t *difference = true_row(inquiry, i, mix.row[i]);
        cpir_best_kernel()->add(difference, &word[i], 1, size);
        word[i] = difference;
    }
    if (unmarked != 0) {
        cpir_locator_examine(&inquiry->locator, word, size);
        return;
    }
    /* This proves a lie even where the code could not. It counts under the same limit, or being
     * named would tell the liar that it had hit the wanted page. */
    for (unsigned i = 0; i < live; i++)
        cpir_locator_add(&inquiry->locator, (uint32_t)!is_zero(word[i], size) << i);
}

uint32_t cpir_lanes_locate(const struct cpir_plan *plan, const struct cpir_lane_answers lanes[],
                           size_t count, const uint8_t *const pages[])
{
    const struct cpir_shape *shape = &plan->shape;
    struct cpir_rows rows = shape->scheme->rows(shape);
    CPIR_SCOPED(inquiry_free)
    struct inquiry inquiry = {
        .plan = plan,
        .rows = rows,
        .locator = cpir_locator_of(plan->code, shape->collude, plan->shares, shape->live),
    };
    struct cpir_error ignored;
    if (!cpir_mixes_init(&inquiry.mixes, plan, &ignored) ||
        !cpir_buffer_alloc(&inquiry.shares, shape->live * rows.count * rows.size, &ignored) ||
        !cpir_recoder_init(&inquiry.encoder, plan->code, cpir_share_numbers, plan->shares,
                           shape->live, &ignored))
        return 0;
    for (size_t i = 0; i < count; i++) {
        cpir_mixes_select(&inquiry.mixes, &lanes[i]);
        encode_page(&inquiry, pages[lanes[i].lane]);
        for (uint32_t index = 0; index < inquiry.mixes.per_lane; index++)
            examine_mix(&inquiry, index);
    }
    return cpir_locator_verdict(&inquiry.locator);
}

uint32_t cpir_plan_locate(const struct cpir_plan *plan, const uint8_t *const answers[],
                          const uint8_t *const pages[])
{
    CPIR_FREED struct cpir_lane_answers *lanes = cpir_alloc(plan->shape.width, sizeof *lanes);
    memcpy(lanes[0].from, answers, plan->shape.live * sizeof *answers);
    for (uint32_t lane = 1; lane < plan->shape.width; lane++) {
        lanes[lane] = lanes[lane - 1];
        cpir_next_lane(plan, &lanes[lane]);
    }
    return cpir_lanes_locate(plan, lanes, plan->shape.width, pages);
}
