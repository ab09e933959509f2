#include "client/backends/answers.h"

#include <stdlib.h>

#define EVIDENCE_SIZE (4 * CPIR_MIB) /* of bad lanes that are kept, unless one is larger */

/* Lane l lies in cell l mod `cell_count`. */
struct ring {
    struct cpir_buffer cells;
    uint8_t header[CPIR_ANSWER_HEADER_SIZE];
    size_t size;
    size_t received;
    uint32_t lane; /* that is arriving */
    size_t lane_size;
    size_t filled; /* of that lane */
};

struct cpir_answers {
    const struct cpir_plan *plan;
    struct cpir_destination destination;
    struct cpir_decoder *decoder;
    struct ring rings[CPIR_MAX_SHARES];
    size_t cell_size;
    uint32_t cell_count;
    uint32_t decoded; /* lanes */
    bool abandoned;
    bool all_good;

    struct cpir_buffer evidence;
    struct cpir_lane_answers *bad_lanes; /* which point into it */
    size_t bad_count;
};

static size_t size_of_lane(const struct cpir_answers *answers, unsigned i, uint32_t lane)
{
    const struct cpir_plan *plan = answers->plan;
    return lane < plan->shape.width
               ? cpir_lanes_size(&plan->shape, plan->queries[i], (struct cpir_lanes){lane, 1})
               : 0;
}

static uint8_t *cell_of(const struct cpir_answers *answers, unsigned i, uint32_t lane)
{
    return answers->rings[i].cells.data + lane % answers->cell_count * answers->cell_size;
}

struct cpir_answers *cpir_answers_new(const struct cpir_plan *plan,
                                      struct cpir_destination destination, size_t ring_size,
                                      struct cpir_error *error)
{
    const struct cpir_shape *shape = &plan->shape;
    struct cpir_answers *answers = cpir_alloc(1, sizeof *answers);
    answers->plan = plan;
    answers->destination = destination;
    answers->all_good = true;
    answers->cell_size = cpir_untrimmed_size(shape) / shape->width;
    answers->cell_count =
        (uint32_t)cpir_min(cpir_max(ring_size / answers->cell_size, 1), shape->width);
    /* Full rings are all of one size, so that they can be recycled. */
    size_t room = answers->cell_count * answers->cell_size;
    room = answers->cell_count < shape->width ? cpir_max(room, ring_size) : room;
    answers->decoder = cpir_decoder_new(plan, error);
    bool ok = answers->decoder != NULL;
    for (unsigned i = 0; ok && i < shape->live; i++) {
        struct ring *ring = &answers->rings[i];
        ring->size = CPIR_ANSWER_HEADER_SIZE + cpir_answer_size(shape, plan->queries[i]);
        ring->lane_size = size_of_lane(answers, i, 0);
        ok = cpir_buffer_alloc(&ring->cells, room, error);
    }
    if (ok)
        return answers;
    cpir_answers_free(answers);
    return NULL;
}

void cpir_answers_end(struct cpir_answers *answers)
{
    cpir_answers_abandon(answers);
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        cpir_buffer_recycle(&answers->rings[i].cells);
    cpir_decoder_free(answers->decoder);
    answers->decoder = NULL;
}

void cpir_answers_free(struct cpir_answers *answers)
{
    if (answers == NULL)
        return;
    cpir_answers_end(answers);
    cpir_buffer_free(&answers->evidence);
    free(answers->bad_lanes);
    free(answers);
}

size_t cpir_answers_size(const struct cpir_answers *answers, unsigned i)
{
    return answers->rings[i].size;
}

static void keep_evidence(struct cpir_answers *answers, uint32_t lane)
{
    const struct cpir_shape *shape = &answers->plan->shape;
    size_t size = shape->live * answers->cell_size;
    size_t most = cpir_min(cpir_max(EVIDENCE_SIZE / cpir_max(size, 1), 1), shape->width);
    struct cpir_error ignored;
    if (answers->bad_count == most ||
        (answers->evidence.data == NULL &&
         !cpir_buffer_alloc(&answers->evidence, most * size, &ignored)))
        return;
    if (answers->bad_lanes == NULL)
        answers->bad_lanes = cpir_alloc(most, sizeof *answers->bad_lanes);
    uint8_t *room = answers->evidence.data + answers->bad_count * size;
    struct cpir_lane_answers *kept = &answers->bad_lanes[answers->bad_count++];
    kept->lane = lane;
    for (unsigned i = 0; i < shape->live; i++)
        kept->from[i] = memcpy(room + i * answers->cell_size, cell_of(answers, i, lane),
                               size_of_lane(answers, i, lane));
}

/* Under trim a lane may be empty, so this can pass several. */
static void pass_filled_lanes(struct cpir_answers *answers, unsigned i)
{
    struct ring *ring = &answers->rings[i];
    while (ring->lane < answers->plan->shape.width && ring->filled == ring->lane_size) {
        ring->lane_size = size_of_lane(answers, i, ++ring->lane);
        ring->filled = 0;
    }
}

static void decode_complete_lanes(struct cpir_answers *answers)
{
    const struct cpir_destination *destination = &answers->destination;
    unsigned live = answers->plan->shape.live;
    uint32_t complete = UINT32_MAX;
    for (unsigned i = 0; i < live; i++)
        complete = (uint32_t)cpir_min(complete, answers->rings[i].lane);
    for (; answers->decoded < complete; answers->decoded++) {
        struct cpir_lane_answers lane = {.lane = answers->decoded};
        for (unsigned i = 0; i < live; i++)
            lane.from[i] = cell_of(answers, i, lane.lane);
        struct cpir_error ignored;
        bool good =
            cpir_decode_lane(answers->decoder, &lane, destination->pages[lane.lane], &ignored);
        good &= destination->verify(destination->context, lane.lane);
        answers->all_good &= good;
        if (!good)
            keep_evidence(answers, lane.lane);
    }
}

/* Returns how many bytes of `piece` went into the header or into one lane. */
static size_t take_some(struct cpir_answers *answers, unsigned i, struct cpir_bytes piece)
{
    struct ring *ring = &answers->rings[i];
    size_t size = 0;
    if (ring->received < sizeof ring->header) {
        size = cpir_min(piece.size, sizeof ring->header - ring->received);
        memcpy(ring->header + ring->received, piece.data, size);
    } else if (answers->abandoned) {
        size = piece.size;
    } else if (ring->lane - answers->decoded < answers->cell_count) {
        size = cpir_min(piece.size, ring->lane_size - ring->filled);
        memcpy(cell_of(answers, i, ring->lane) + ring->filled, piece.data, size);
        ring->filled += size;
    }
    ring->received += size;
    return size;
}

size_t cpir_answers_take(struct cpir_answers *answers, unsigned i, struct cpir_bytes piece)
{
    size_t taken = 0;
    for (size_t some = 1; some > 0 && taken < piece.size; taken += some) {
        some = take_some(answers, i, (struct cpir_bytes){piece.data + taken, piece.size - taken});
        if (!answers->abandoned) {
            pass_filled_lanes(answers, i);
            decode_complete_lanes(answers);
        }
    }
    return taken;
}

void cpir_answers_abandon(struct cpir_answers *answers)
{
    answers->abandoned = true;
}

bool cpir_answers_check(const struct cpir_answers *answers, unsigned i, struct cpir_error *error)
{
    const struct ring *ring = &answers->rings[i];
    return cpir_answer_check((struct cpir_bytes){ring->header, ring->received},
                             &answers->plan->shape, answers->plan->shares[i],
                             ring->size - sizeof ring->header, error);
}

bool cpir_answers_verify(const struct cpir_answers *answers)
{
    return answers->all_good && answers->decoded == answers->plan->shape.width;
}

uint32_t cpir_answers_locate(const struct cpir_answers *answers, const struct cpir_plan *plan,
                             const uint8_t *const pages[])
{
    return cpir_lanes_locate(plan, answers->bad_lanes, answers->bad_count, pages);
}
