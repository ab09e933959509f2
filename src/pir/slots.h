/* Where the slots lie in an answer: lane after lane, without those that trim leaves out. */
#pragma once

#include "pir/scheme.h"

#define CPIR_NOT_SENT SIZE_MAX

/* Those of some lanes, counted from the first of these. */
struct cpir_slots {
    struct cpir_lanes lanes;
    size_t size; /* of one */
    size_t per_lane;
    size_t sent_count;
    size_t *offsets; /* NULL if all are sent */
};

struct cpir_slots cpir_slots_of(const struct cpir_shape *shape, const uint8_t *query,
                                struct cpir_lanes lanes);
void cpir_slots_free(struct cpir_slots *slots);

/* CPIR_NOT_SENT for a slot that is known to be zero. */
static inline size_t cpir_slot_offset(const struct cpir_slots *slots, size_t lane, size_t slot)
{
    size_t index = (lane - slots->lanes.first) * slots->per_lane + slot;
    return slots->offsets == NULL ? index * slots->size : slots->offsets[index];
}

/* Moves on from one lane of whole answers to the next. */
void cpir_next_lane(const struct cpir_plan *plan, struct cpir_lane_answers *answers);

/* The answers to a plan, read mix by mix. */
struct cpir_mixes {
    const struct cpir_plan *plan;
    struct cpir_buffer zeros; /* stands in for slots that were not sent */
    uint32_t per_lane;
    const struct cpir_lane_answers *answers;
    struct cpir_slots slots[CPIR_MAX_SHARES]; /* of their lane */
};

/* `mixes` starts as all zero, and is to be freed whatever happens. */
CPIR_MUST_CHECK bool cpir_mixes_init(struct cpir_mixes *mixes, const struct cpir_plan *plan,
                                     struct cpir_error *error);
void cpir_mixes_free(struct cpir_mixes *mixes);

/* Sets the lane that is read next. */
void cpir_mixes_select(struct cpir_mixes *mixes, const struct cpir_lane_answers *answers);

/* Describes a mix of that lane and points `slots[i]` at what backend i sent for it. Returns the
 * mask of the backends that met no wanted row. */
uint32_t cpir_mixes_read(const struct cpir_mixes *mixes, uint32_t index, struct cpir_mix *mix,
                         const uint8_t *slots[]);
