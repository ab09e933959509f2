#include "client/planning/blocks.h"

#include <math.h>
#include <stdlib.h>

#include "client/planning/lanes.h"

#define LONG_BLOCK (8 * CPIR_MIB)
#define NARROWEST_IN_FLIGHT 3

static void hold_file(struct cpir_planner *planner, struct cpir_block *block,
                      struct cpir_file *file)
{
    struct cpir_file *before = block->file;
    block->file = file;
    if (file != NULL)
        file->blocks++;
    if (before != NULL) {
        before->blocks--;
        cpir_forget_if_unused(planner, before);
    }
}

struct cpir_block *cpir_block_begin(struct cpir_planner *planner, const struct cpir_block *model)
{
    struct cpir_block *block = cpir_alloc(1, sizeof *block);
    *block = *model;
    block->file = NULL;
    hold_file(planner, block, model->file);
    block->id = ++planner->last_id;
    block->schedule =
        cpir_sections_joined(&planner->sections, block->first_class, block->last_class);
    block->is_long = block->kind != CPIR_BLOCK_NARROW &&
                     (block->owed - block->sent) * block->schedule.page_size > LONG_BLOCK;
    TAILQ_INSERT_TAIL(&planner->blocks, block, link);
    uint64_t worth =
        (block->owed - block->sent) * block->schedule.page_size / CPIR_LANES_FOR_ONE_USED;
    planner->visit.used -= cpir_min(planner->visit.used, worth);
    planner->visit.guessed -= cpir_min(planner->visit.guessed, worth);
    planner->visit.sent += block->owed - block->sent;
    planner->visit.next_gap = 0;
    if (block->kind != CPIR_BLOCK_NARROW)
        planner->visit.narrow_count = 0;
    return block;
}

void cpir_block_drop(struct cpir_planner *planner, struct cpir_block *block)
{
    TAILQ_REMOVE(&planner->blocks, block, link);
    hold_file(planner, block, NULL);
    free(block->pages.of);
    free(block);
}

bool cpir_block_has_more(const struct cpir_block *block)
{
    return block->sent < block->owed || block->failed.count > 0 ||
           block->placed < block->pages.count;
}

void cpir_block_end_if_done(struct cpir_planner *planner, struct cpir_block *block, double now)
{
    if (block->in_flight > 0 || cpir_block_has_more(block))
        return;
    struct cpir_visit *visit = &planner->visit;
    /* A reader who goes on through a large file shows its pace anyway, and need not wait. */
    if (block->schedule.pause > 0 && block->kind != CPIR_BLOCK_STEPS) {
        visit->next_turn = fmax(visit->next_turn, now + block->schedule.pause);
        visit->next_gap = 2 * block->schedule.pause;
    }
    cpir_block_drop(planner, block);
}

/* Two of the widest keep the link busy. The rest lets a small read pass them. */
uint64_t cpir_room_in_flight(const struct cpir_planner *planner,
                             const struct cpir_schedule *schedule)
{
    uint64_t most = 2 * (uint64_t)schedule->widest + schedule->widest / 4 +
                    (uint64_t)NARROWEST_IN_FLIGHT * schedule->narrowest;
    return most - cpir_min(most, planner->lanes_in_flight);
}

bool cpir_block_allows(const struct cpir_block *block, uint32_t width)
{
    return block->failed.count == 0 &&
           (block->in_flight == 0 || (block->in_flight == 1 && width == block->last_width));
}

size_t cpir_block_find(const struct cpir_block *block, uint32_t number, size_t from, size_t to)
{
    while (from < to && block->pages.of[from] != number)
        from++;
    return from;
}

static uint64_t owed_by_batch(const struct cpir_block *block)
{
    return block->sent < block->owed ? block->owed
                                     : cpir_batch_grown(&block->schedule, block->sent,
                                                        block->pages.count - block->placed);
}

/* Of all that leaves next. */
static uint32_t next_lanes(const struct cpir_block *block)
{
    const struct cpir_schedule *schedule = &block->schedule;
    switch (block->kind) {
    case CPIR_BLOCK_NARROW:
        return schedule->narrowest;
    case CPIR_BLOCK_WIDE:
        return (uint32_t)block->owed;
    case CPIR_BLOCK_STEPS:
        return cpir_step_width(schedule, block->sent, block->end, block->file->largest);
    case CPIR_BLOCK_BATCH:
        break;
    }
    return (uint32_t)cpir_min(owed_by_batch(block) - block->sent, schedule->widest);
}

static bool batch_has_room(const struct cpir_planner *planner, const struct cpir_block *block,
                           uint32_t lanes)
{
    uint64_t coming = cpir_min(lanes, block->pages.count - block->placed);
    return coming == 0 || block->placed <= block->read + 1 || !block->is_read_in_order ||
           block->placed - block->read + coming <= cpir_cache_pages(planner);
}

static bool is_due(struct cpir_planner *planner, const struct cpir_block *block, double now)
{
    if (!cpir_block_has_more(block) || now < block->resume_at)
        return false;
    if (block->kind == CPIR_BLOCK_NARROW)
        return now >= planner->visit.next_turn &&
               (block->in_flight == 0 || block->schedule.is_clocked);
    if (block->failed.count > 0)
        return block->in_flight == 0;
    uint32_t lanes = next_lanes(block);
    if (planner->lanes_in_flight > 0 && lanes > cpir_room_in_flight(planner, &block->schedule))
        return false;
    if (block->kind == CPIR_BLOCK_BATCH)
        return block->in_flight <= CPIR_TRIPLE && batch_has_room(planner, block, lanes);
    return block->kind == CPIR_BLOCK_WIDE ||
           (cpir_block_allows(block, lanes) && cpir_cache_has_room(planner, block->file, lanes));
}

/* Under pad=max blocks take turns, or the start of one would show where a file ended in another. */
struct cpir_block *cpir_due_block(struct cpir_planner *planner, double now)
{
    struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link) {
        if (is_due(planner, block, now))
            return block;
        if (block->schedule.pad == CPIR_PAD_MAX &&
            (block->in_flight > 0 || block->failed.count > 0 || now < block->resume_at))
            break;
    }
    return NULL;
}

/* A turn of the clock that has passed is not made up for. */
static void pass_turn(struct cpir_visit *visit, const struct cpir_schedule *schedule, double now)
{
    if (schedule->is_clocked && visit->narrow_count > 0)
        visit->next_turn +=
            schedule->interval * (1 + floor((now - visit->next_turn) / schedule->interval));
    else
        visit->next_turn = now + schedule->interval;
}

void cpir_block_take_turn(struct cpir_planner *planner, struct cpir_block *block, double now)
{
    pass_turn(&planner->visit, &block->schedule, now);
    planner->visit.narrow_count++;
    block->sent += block->schedule.narrowest;
}

/* Under pad=class only a file's own class is padded, so that reading part of a film costs no more
 * than that part. */
static void take_step(struct cpir_block *block, uint32_t width)
{
    block->sent += width;
    block->file->sent += width;
    uint64_t top = cpir_padded_pages(&block->schedule, block->sent, block->file->largest);
    if (block->is_padded && (block->schedule.pad != CPIR_PAD_CLASS || top >= block->end))
        block->owed = cpir_max(block->owed, cpir_min(top, block->end));
}

static struct cpir_widths take_next(struct cpir_planner *planner, struct cpir_block *block,
                                    double now)
{
    uint32_t lanes = next_lanes(block);
    if (block->kind == CPIR_BLOCK_BATCH) {
        block->owed = owed_by_batch(block);
        block->sent += lanes;
        return cpir_batch_widths(&block->schedule, lanes);
    }
    if (block->kind == CPIR_BLOCK_NARROW)
        cpir_block_take_turn(planner, block, now);
    else if (block->kind == CPIR_BLOCK_STEPS)
        take_step(block, lanes);
    else
        block->sent += lanes;
    return (struct cpir_widths){1, {lanes}};
}

/* A narrow block follows the misses, so that its guesses lie around the latest. */
static void follow_misses(struct cpir_planner *planner, struct cpir_block *block)
{
    const struct cpir_wait *wait = TAILQ_FIRST(&planner->queue);
    if (wait != NULL && (block->file == NULL || block->file->misses == 0))
        hold_file(planner, block, wait->file);
}

void cpir_block_send(struct cpir_planner *planner, struct cpir_block *block, double now)
{
    bool is_repeat = block->failed.count > 0;
    struct cpir_widths widths = is_repeat ? block->failed : take_next(planner, block, now);
    block->failed.count = 0;
    if (block->kind == CPIR_BLOCK_NARROW)
        follow_misses(planner, block);
    struct cpir_schedule schedule =
        cpir_sections_joined(&planner->sections, block->first_class, block->last_class);
    struct cpir_retrieval_plan *plans[CPIR_MOST_WIDTHS];
    for (unsigned i = 0; i < widths.count; i++) {
        block->last_width = widths.of[i];
        uint32_t width = (uint32_t)cpir_min(widths.of[i], schedule.widest);
        plans[i] = cpir_alloc(1, sizeof *plans[i]);
        *plans[i] =
            (struct cpir_retrieval_plan){.block = block,
                                         .schedule = schedule,
                                         .width = width,
                                         .lanes = cpir_alloc(width, sizeof *plans[i]->lanes)};
        TAILQ_INSERT_TAIL(&planner->ready, plans[i], link);
        planner->lanes_in_flight += width;
        block->in_flight++;
    }
    cpir_fill_lanes(planner, plans, widths.count, is_repeat);
    planner->visit.was_needed = schedule.interval > 0 && !plans[0]->is_dummy;
}

/* Cover has a next turn anyway, and under cache=none a retrieval is for one read alone. */
static bool repeats_failures(const struct cpir_block *block)
{
    return !block->schedule.is_clocked && (block->schedule.widens || block->schedule.interval > 0);
}

void cpir_block_settle(struct cpir_planner *planner, const struct cpir_retrieval_plan *plan,
                       enum cpir_page_state outcome, double now, double pause)
{
    struct cpir_block *block = plan->block;
    block->in_flight--;
    planner->lanes_in_flight -= plan->width;
    if (block->kind == CPIR_BLOCK_NARROW && block->schedule.pause > 0)
        planner->visit.next_turn = fmax(planner->visit.next_turn, now + block->schedule.pause);
    /* Nobody will end such a batch, so a page that never verifies would hold it up for ever. */
    if (outcome == CPIR_PAGE_FAILED && !block->is_read_in_order)
        block->pages.count = block->placed = 0;
    if (outcome != CPIR_PAGE_READY && repeats_failures(block) && planner->table.page_count > 0) {
        block->failed.of[block->failed.count++] = plan->width;
        block->resume_at = now + pause;
        block->placed = block->read;
    }
    cpir_block_end_if_done(planner, block, now);
}
