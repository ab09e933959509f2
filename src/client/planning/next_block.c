#include "client/planning/next_block.h"

#include <stdlib.h>

#include "client/planning/positions.h"

#define CACHES_TO_COUNT 8
#define SPARE_NARROWEST 11 /* 3 MiB */

/* A visit's blocks cover all sections up to the highest that it has met, so that they serve any of
 * its files. Others need only their own file's. */
static struct cpir_block block_for(const struct cpir_planner *planner, enum cpir_block_kind kind,
                                   struct cpir_file *file)
{
    struct cpir_block block = {.kind = kind, .file = file};
    if (file != NULL)
        block.first_class = block.last_class = cpir_class_to_cover(planner, file);
    if (kind != CPIR_BLOCK_STEPS && planner->sections.of[0].pad == CPIR_PAD_VISIT) {
        block.first_class = 0;
        block.last_class = (unsigned)cpir_max(planner->visit.last_class, block.last_class);
    }
    return block;
}

struct cpir_block cpir_narrow_block(const struct cpir_planner *planner, struct cpir_file *file)
{
    const struct cpir_schedule *schedule = &planner->sections.of[0];
    uint64_t count = cpir_min(cpir_max(planner->visit.narrow_count, schedule->first_block),
                              schedule->longest_block);
    struct cpir_block block = block_for(planner, CPIR_BLOCK_NARROW, file);
    block.owed = count * schedule->narrowest;
    return block;
}

struct cpir_block cpir_remaining_steps(const struct cpir_planner *planner, struct cpir_file *file,
                                       uint64_t sent)
{
    struct cpir_block block = block_for(planner, CPIR_BLOCK_STEPS, file);
    block.sent = sent;
    block.owed = block.end =
        cpir_padded_pages(cpir_schedule_of(planner, file), file->pages, file->largest);
    return block;
}

static uint32_t next_width(const struct cpir_planner *planner, const struct cpir_file *file)
{
    return cpir_step_width(cpir_schedule_of(planner, file), file->sent, file->pages, file->largest);
}

/* Scattered reads add up to many lanes too, but are no read through the file, and owe nothing. */
static struct cpir_block next_step(const struct cpir_planner *planner, struct cpir_file *file)
{
    struct cpir_block block = cpir_remaining_steps(planner, file, file->sent);
    block.owed = file->sent + next_width(planner, file);
    block.is_padded = file->used * 4 >= file->sent * planner->table.page_size;
    return block;
}

struct cpir_block cpir_batch_block(const struct cpir_planner *planner,
                                   struct cpir_page_numbers pages, uint64_t least)
{
    struct cpir_batch_shape shape =
        cpir_batch_shape(&planner->sections, pages.of, pages.count, least);
    return (struct cpir_block){.kind = CPIR_BLOCK_BATCH,
                               .last_class = shape.last_class,
                               .owed = shape.lanes,
                               .pages = pages};
}

static bool has_page(struct cpir_page_numbers list, uint32_t number)
{
    for (size_t i = 0; i < list.count; i++)
        if (list.of[i] == number)
            return true;
    return false;
}

/* The missing pages of the newest list that has a miss's page; none if there is no such list. */
static struct cpir_page_numbers list_for(const struct cpir_planner *planner,
                                         const struct cpir_wait *wait)
{
    for (size_t i = 0; i < CPIR_RECENT_LISTS; i++)
        if (has_page(planner->lists[i], wait->file->first + wait->page))
            return cpir_missing_pages(planner, planner->lists[i]);
    return (struct cpir_page_numbers){0};
}

/* The lanes that the rest of a section can use, unless they are too many to matter. A few more than
 * its pages, since the last ones are scattered and would otherwise meet in a lane. */
static uint64_t lanes_for_rest(const struct cpir_planner *planner,
                               const struct cpir_schedule *schedule)
{
    const struct cpir_span *section = &schedule->section;
    if (section->page_count > CACHES_TO_COUNT * planner->table.limit)
        return UINT64_MAX;
    uint64_t count = SPARE_NARROWEST * (uint64_t)schedule->narrowest;
    for (uint32_t i = 0; i < section->page_count; i++)
        count += cpir_table_lacks(&planner->table, section->first_page + i);
    return count;
}

/* The width of a wide block of at most `lanes`, or 0 if a narrow block has as many. */
static uint32_t wide_within(const struct cpir_schedule *schedule, uint64_t lanes)
{
    uint64_t width =
        lanes >= schedule->widest ? schedule->widest : cpir_size_within(schedule, lanes);
    return width > cpir_first_block_lanes(schedule) ? (uint32_t)width : 0;
}

/* Files that are being read warrant as much as they lack, and their neighbours only as much as
 * earlier guesses have been used. Each reader who waits would have had a retrieval to itself. */
static uint64_t lanes_warranted(const struct cpir_planner *planner, struct cpir_file *file)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    uint64_t page_size = schedule->page_size, missing = 0, streamed = 0, waiting = 1;
    struct cpir_active active = cpir_active_files(planner, file);
    for (unsigned i = 0; i < active.count; i++) {
        struct cpir_file *one = active.files[i];
        missing += cpir_is_divided(planner, one) ? one->pages : cpir_missing_ahead(planner, one);
        streamed += cpir_min(one->at.streak, one->used / page_size);
    }
    const struct cpir_wait *wait = NULL;
    TAILQ_FOREACH (wait, &planner->queue, link)
        waiting += wait->file != file;
    uint64_t used = cpir_max(planner->visit.used / page_size, streamed);
    uint64_t lanes = cpir_min(CPIR_LANES_FOR_ONE_USED * used, cpir_size_above(schedule, missing));
    lanes = cpir_max(lanes, CPIR_LANES_FOR_ONE_USED * planner->visit.guessed / page_size);
    if (schedule->pad == CPIR_PAD_VISIT) /* a block about doubles the visit, and no more */
        lanes = cpir_min(lanes, planner->visit.sent + cpir_first_block_lanes(schedule));
    lanes = cpir_max(lanes, waiting * schedule->narrowest);
    if (lanes <= schedule->narrowest)
        return lanes;
    return cpir_min(lanes,
                    cpir_min(cpir_room_in_cache(planner, file), lanes_for_rest(planner, schedule)));
}

/* Whether it has used what its retrievals brought, and in order, but for one look at its end. */
static bool is_read_through(const struct cpir_planner *planner, const struct cpir_wait *wait)
{
    const struct cpir_file *file = wait->file;
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    bool is_early = file->sent < cpir_first_block_lanes(schedule);
    bool began_within = file->at.streak < file->at.page && file->sent < schedule->widest;
    if (schedule->pad == CPIR_PAD_VISIT && (is_early || began_within))
        return false;
    uint64_t brought = file->sent - cpir_min(file->sent, schedule->narrowest);
    uint64_t used = cpir_min(file->used, file->at.streak * schedule->page_size);
    return !wait->is_seek && used * 4 >= brought * schedule->page_size * 3;
}

static bool is_read_alone(const struct cpir_planner *planner, const struct cpir_file *file)
{
    const struct cpir_wait *wait = NULL;
    TAILQ_FOREACH (wait, &planner->queue, link)
        if (wait->file != file)
            return false;
    uint64_t only = planner->visit.only_file;
    return (only == 0 || only == file->id) && !cpir_is_divided(planner, file);
}

/* Whether a retrieval of `width` may leave beside those that are under way for a file. */
static bool may_join(const struct cpir_planner *planner, const struct cpir_file *file,
                     uint32_t width)
{
    const struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link)
        if (block->file == file &&
            (file->blocks > 1 || cpir_block_has_more(block) || !cpir_block_allows(block, width)))
            return false;
    return width <= cpir_room_in_flight(planner, cpir_schedule_of(planner, file));
}

/* Whether a block that is under way will come to it, as it would to the dummy that a smaller file
 * sends there. */
static bool is_provided_for(const struct cpir_planner *planner, const struct cpir_wait *wait)
{
    const struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link) {
        size_t count = block->pages.count;
        if (cpir_block_find(block, wait->file->first + wait->page, block->placed, count) < count)
            return true;
        if (block->file == wait->file && cpir_block_has_more(block) &&
            (!wait->is_seek || block->schedule.pad == CPIR_PAD_MAX))
            return true;
    }
    return false;
}

static bool for_list(struct cpir_planner *planner, const struct cpir_wait *wait, uint32_t wide,
                     struct cpir_block *block)
{
    struct cpir_page_numbers pages = list_for(planner, wait);
    if (pages.count == 0)
        return false;
    *block = cpir_batch_block(planner, pages, planner->least_for_list);
    block->file = wait->file;
    if (block->owed >= wide)
        return true;
    free(pages.of); /* this is a walk through the site, and no visit to one page */
    return false;
}

/* What is cached must not bear on a file that is read alone, or it would show where that lies. */
static bool for_miss(struct cpir_planner *planner, const struct cpir_wait *wait,
                     struct cpir_block *block)
{
    struct cpir_file *file = wait->file;
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    if (schedule->pad == CPIR_PAD_MAX) {
        *block = cpir_remaining_steps(planner, file, 0);
        return true;
    }
    uint64_t lanes = lanes_warranted(planner, file), room = cpir_room_in_flight(planner, schedule);
    uint32_t wide = wide_within(schedule, lanes);
    if (for_list(planner, wait, wide, block))
        return true;
    if (is_read_through(planner, wait) &&
        (is_read_alone(planner, file) || cpir_min(lanes, file->sent) >= schedule->widest)) {
        *block = next_step(planner, file);
        return may_join(planner, file, next_width(planner, file));
    }
    /* Those who read on widen a block at a time. Only a seek passes what is under way. */
    bool reads_on = !wait->is_seek || (wide > 0 && cpir_is_divided(planner, file));
    bool may_wait = file->blocks > 0 || (wide > room && cpir_is_streaming(planner, file));
    if (reads_on && may_wait && !(wide == schedule->widest && may_join(planner, file, wide)))
        return false;
    wide = wide_within(schedule, cpir_min(wide, room));
    *block =
        wide > 0 ? block_for(planner, CPIR_BLOCK_WIDE, file) : cpir_narrow_block(planner, file);
    block->owed = wide > 0 ? wide : block->owed;
    return true;
}

/* Only a read that has come as far as half of the widest is worth the risk. What the disk or a
 * batch has served begins nothing. */
static bool is_running_low(const struct cpir_planner *planner, struct cpir_file *file)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    return file->sent > 0 && file->at.streak >= schedule->widest / 2 &&
           cpir_is_active(planner, file) && !cpir_is_divided(planner, file) &&
           cpir_missing_ahead(planner, file) > 0 &&
           cpir_held_ahead(planner, file) <=
               cpir_min(file->at.streak, schedule->widest + schedule->widest / 2);
}

/* Beside other long reads, a step carries their pages too: it needs room for all its lanes, and
 * narrows when little is left. */
static bool ahead_of(struct cpir_planner *planner, struct cpir_file *file, struct cpir_block *block)
{
    uint32_t width = next_width(planner, file);
    if (!is_running_low(planner, file) || !may_join(planner, file, width))
        return false;
    *block = next_step(planner, file);
    if (!file->has_shared)
        return cpir_cache_has_room(planner, file, width);
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    if (width > cpir_room_in_cache(planner, file))
        return false;
    uint64_t lanes = lanes_for_rest(planner, schedule);
    if (lanes < width) {
        *block = block_for(planner, CPIR_BLOCK_WIDE, file);
        block->owed = wide_within(schedule, lanes);
    }
    return block->owed > 0;
}

/* It takes the steps that its reader would have asked for. */
static bool for_lost_file(const struct cpir_planner *planner, struct cpir_file *file,
                          struct cpir_block *block)
{
    *block = next_step(planner, file);
    block->is_padded = true;
    return file->sent < file->pages && may_join(planner, file, next_width(planner, file));
}

/* Demand shows only between blocks. But a long one holds up no other, and neither does one that
 * waits for room in the cache, which its reader may be unable to make. */
static bool holds_up_others(const struct cpir_block *block)
{
    if (block->schedule.is_clocked)
        return cpir_block_has_more(block);
    bool is_moving =
        block->kind == CPIR_BLOCK_NARROW || block->in_flight > 0 || block->failed.count > 0;
    return is_moving && !block->is_long && block->schedule.pad != CPIR_PAD_MAX;
}

static bool is_between_blocks(const struct cpir_planner *planner, double now)
{
    unsigned count = 0;
    const struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link)
        count += holds_up_others(block);
    return count < planner->sections.of[0].at_once && now >= planner->visit.next_turn &&
           planner->table.page_count > 0;
}

bool cpir_next_block_ahead(struct cpir_planner *planner, double now, struct cpir_block *block)
{
    const struct cpir_schedule *schedule = &planner->sections.of[0];
    if (!schedule->widens || schedule->pad == CPIR_PAD_MAX || now < planner->resume_at ||
        planner->has_all_pages || !is_between_blocks(planner, now))
        return false;
    const struct cpir_block *other = NULL;
    TAILQ_FOREACH (other, &planner->blocks, link)
        if (other->kind == CPIR_BLOCK_BATCH && cpir_block_has_more(other))
            return false;
    struct cpir_file *file = TAILQ_FIRST(&planner->files);
    for (unsigned i = 0; file != NULL && i < CPIR_MOST_ACTIVE; i++, file = TAILQ_NEXT(file, by_use))
        if (ahead_of(planner, file, block))
            return true;
    return false;
}

bool cpir_next_block(struct cpir_planner *planner, double now, struct cpir_block *block)
{
    if (!is_between_blocks(planner, now))
        return false;
    const struct cpir_schedule *schedule = &planner->sections.of[0];
    const struct cpir_wait *wait = TAILQ_FIRST(&planner->queue);
    if (!schedule->widens) {
        *block = cpir_narrow_block(planner, wait != NULL ? wait->file : NULL);
        return wait != NULL || planner->never_stops || planner->visit.was_needed;
    }
    struct cpir_file *lost = NULL;
    TAILQ_FOREACH (lost, &planner->lost, by_loss)
        if (for_lost_file(planner, lost, block))
            return true;
    const struct cpir_file *held_back = NULL;
    for (; wait != NULL; wait = TAILQ_NEXT(wait, link)) {
        if (wait->file == held_back || is_provided_for(planner, wait))
            continue;
        if (for_miss(planner, wait, block))
            return true;
        held_back = wait->file;
    }
    return cpir_next_block_ahead(planner, now, block);
}
