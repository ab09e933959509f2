#include "pir/slots.h"

#include <stdlib.h>
#include <string.h>

struct cpir_slots cpir_slots_of(const struct cpir_shape *shape, const uint8_t *query,
                                struct cpir_lanes lanes)
{
    lanes = cpir_lanes_in(shape, lanes);
    const struct cpir_scheme *scheme = shape->scheme;
    struct cpir_slots slots = {
        .lanes = lanes, .size = scheme->rows(shape).size, .per_lane = scheme->slot_count(shape)};
    if (!shape->trim || scheme->sent_slots == NULL) {
        slots.sent_count = lanes.count * slots.per_lane;
        return slots;
    }
    slots.offsets = cpir_alloc(lanes.count * slots.per_lane, sizeof *slots.offsets);
    size_t *offset = slots.offsets;
    for (uint32_t lane = lanes.first; lane < lanes.first + lanes.count; lane++) {
        uint32_t sent = scheme->sent_slots(shape, query, lane);
        for (size_t s = 0; s < slots.per_lane; s++)
            *offset++ = sent >> s & 1 ? slots.sent_count++ * slots.size : CPIR_NOT_SENT;
    }
    return slots;
}

void cpir_slots_free(struct cpir_slots *slots)
{
    free(slots->offsets);
    slots->offsets = NULL;
}

void cpir_next_lane(const struct cpir_plan *plan, struct cpir_lane_answers *answers)
{
    struct cpir_lanes lane = {answers->lane++, 1};
    for (unsigned i = 0; i < plan->shape.live; i++)
        answers->from[i] += cpir_lanes_size(&plan->shape, plan->queries[i], lane);
}

bool cpir_mixes_init(struct cpir_mixes *mixes, const struct cpir_plan *plan,
                     struct cpir_error *error)
{
    const struct cpir_shape *shape = &plan->shape;
    mixes->plan = plan;
    mixes->per_lane = shape->scheme->slot_count(shape);
    if (!shape->trim)
        return true;
    if (!cpir_buffer_alloc(&mixes->zeros, shape->scheme->rows(shape).size, error))
        return false;
    memset(mixes->zeros.data, 0, mixes->zeros.size);
    return true;
}

void cpir_mixes_free(struct cpir_mixes *mixes)
{
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        cpir_slots_free(&mixes->slots[i]);
    cpir_buffer_free(&mixes->zeros);
}

void cpir_mixes_select(struct cpir_mixes *mixes, const struct cpir_lane_answers *answers)
{
    const struct cpir_plan *plan = mixes->plan;
    mixes->answers = answers;
    for (unsigned i = 0; i < plan->shape.live; i++) {
        cpir_slots_free(&mixes->slots[i]);
        mixes->slots[i] =
            cpir_slots_of(&plan->shape, plan->queries[i], (struct cpir_lanes){answers->lane, 1});
    }
}

uint32_t cpir_mixes_read(const struct cpir_mixes *mixes, uint32_t index, struct cpir_mix *mix,
                         const uint8_t *slots[])
{
    const struct cpir_shape *shape = &mixes->plan->shape;
    uint32_t lane = mixes->answers->lane;
    shape->scheme->mix(mixes->plan, lane, index, mix);
    uint32_t unmarked = 0;
    for (unsigned i = 0; i < shape->live; i++) {
        size_t offset = cpir_slot_offset(&mixes->slots[i], lane, mix->slot[i]);
        slots[i] = offset == CPIR_NOT_SENT ? mixes->zeros.data : mixes->answers->from[i] + offset;
        unmarked |= (uint32_t)(mix->row[i] == CPIR_NO_ROW) << i;
    }
    return unmarked;
}
