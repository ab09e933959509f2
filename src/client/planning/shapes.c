#include "client/planning/shapes.h"

#include "client/planning/positions.h"
#include "drive/manifest/size_class.h"

/* Misses beyond these wait, and then share a retrieval. */
#define MOST_FOR_MISSES 3
#define CACHES_TO_COUNT 8
#define SPARE_NARROWEST 11 /* a rung of 3 MiB */

/* Two of the widest keep the link busy. The rest lets a small read pass them. */
static uint64_t room_in_flight(const struct cpir_planner *planner,
                               const struct cpir_schedule *schedule)
{
    uint64_t most = 2 * (uint64_t)schedule->widest + schedule->widest / 4 +
                    (uint64_t)MOST_FOR_MISSES * schedule->narrowest;
    return most - cpir_min(most, planner->pages_in_flight);
}

static uint32_t next_step(const struct cpir_planner *planner, const struct cpir_file *file)
{
    return cpir_step_width(cpir_schedule_of(planner, file), file->sent, file->largest);
}

/* Whether it has used what its retrievals brought. */
static bool is_dense(const struct cpir_planner *planner, const struct cpir_file *file)
{
    return file->used * 4 >= file->sent * planner->table.page_size * 3;
}

/* Each further reader who waits would have had the narrowest retrieval to itself. */
static uint64_t pages_for_others(const struct cpir_planner *planner,
                                 const struct cpir_schedule *schedule, const struct cpir_file *file)
{
    uint64_t others = 0;
    const struct cpir_wait *wait = NULL;
    TAILQ_FOREACH (wait, &planner->queue, link)
        others += wait->file != file && cpir_schedule_of(planner, wait->file) == schedule;
    return others * schedule->narrowest;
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

/* The pages that can come without pushing out any that are about to be read. */
static uint64_t room_in_cache(const struct cpir_planner *planner, struct cpir_file *file)
{
    uint64_t room = cpir_max(planner->table.limit, planner->table.disk_limit);
    struct cpir_active active = cpir_active_files(planner, file);
    for (unsigned i = 0; i < active.count; i++)
        room -= cpir_min(room, cpir_held_ahead(planner, active.files[i]));
    return room;
}

static bool earns_alone(const struct cpir_planner *planner, const struct cpir_file *file)
{
    return planner->earner == 0 || planner->earner == file->id;
}

/* What is cached must not bear on it, or it would show where the file lies. */
static uint32_t width_alone(const struct cpir_planner *planner, const struct cpir_file *file)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    uint64_t paid = planner->credit / schedule->page_size, pages = schedule->section.page_count;
    if (is_dense(planner, file))
        return next_step(planner, file);
    return cpir_rung_within(schedule,
                            file->sent < pages ? cpir_min(paid, pages - file->sent) : paid);
}

/* More than a file's class holds is a guess at its neighbours, which they must have earned. */
static uint32_t width_among_others(const struct cpir_planner *planner, struct cpir_file *file,
                                   uint64_t others)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    uint64_t top = cpir_class_top(schedule->page_size, file->size_class);
    uint64_t paid = planner->credit / schedule->page_size;
    uint64_t guess = planner->neighbour_credit / schedule->page_size;
    if (others > 0)
        paid += others + schedule->narrowest;
    else if (paid > top && cpir_rung_within(schedule, guess) < top)
        return (uint32_t)cpir_min(top, schedule->widest);
    else if (paid > top)
        paid = guess;
    if (paid > schedule->narrowest)
        paid = cpir_min(cpir_min(paid, room_in_cache(planner, file)),
                        lanes_for_rest(planner, schedule));
    return (uint32_t)cpir_max(cpir_rung_within(schedule, paid),
                              is_dense(planner, file) ? next_step(planner, file) : 0);
}

static uint32_t width_for_miss(const struct cpir_planner *planner, struct cpir_file *file)
{
    uint64_t others = pages_for_others(planner, cpir_schedule_of(planner, file), file);
    return others == 0 && earns_alone(planner, file) ? width_alone(planner, file)
                                                     : width_among_others(planner, file, others);
}

/* Readers who divide a file widen as one reader does, a step at a time: several steps at once would
 * spend the credit on narrow ones. Scattered reads have none, and do not wait. */
static bool does_better_later(const struct cpir_planner *planner,
                              const struct cpir_due_retrieval *due, uint64_t room)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, due->file);
    return due->file->in_flight > 0 && due->width > schedule->narrowest &&
           (due->width < schedule->widest || due->width > room) &&
           cpir_is_divided(planner, due->file);
}

bool cpir_due_for_miss(struct cpir_planner *planner, struct cpir_due_retrieval *due)
{
    struct cpir_wait *wait = TAILQ_FIRST(&planner->queue);
    if (wait != NULL && planner->options->cache == 0) {
        *due = (struct cpir_due_retrieval){wait->file, next_step(planner, wait->file), wait};
        return true;
    }
    const struct cpir_file *held_back = NULL;
    for (; wait != NULL && planner->retrievals_for_misses < MOST_FOR_MISSES;
         wait = TAILQ_NEXT(wait, link)) {
        /* It rides in the next step that is owed, like the dummy that a smaller file sends. */
        if (wait->file->is_debtor || wait->file == held_back)
            continue;
        const struct cpir_schedule *schedule = cpir_schedule_of(planner, wait->file);
        uint64_t room = room_in_flight(planner, schedule);
        if (room < schedule->narrowest)
            return false;
        *due = (struct cpir_due_retrieval){wait->file, width_for_miss(planner, wait->file), wait};
        if (does_better_later(planner, due, room)) {
            held_back = wait->file;
            continue;
        }
        if (due->width <= room)
            return true;
        if (!wait->is_in_order) {
            due->width = cpir_rung_within(schedule, room);
            return true;
        }
    }
    return false;
}

/* Two steps of a run go at once only if they are of one width, so their order shows nothing. */
static bool may_start(const struct cpir_planner *planner, const struct cpir_file *file,
                      uint32_t width)
{
    return (file->in_flight == 0 || (file->in_flight == 1 && width == file->last_width)) &&
           width <= room_in_flight(planner, cpir_schedule_of(planner, file));
}

struct held_count {
    const struct cpir_page_table *table;
    uint64_t pages;
};

static void count_if_held(void *context, uint32_t number, uint32_t distance)
{
    (void)distance;
    struct held_count *held = context;
    held->pages += cpir_table_find(held->table, number) != NULL;
}

static bool cache_has_room(const struct cpir_planner *planner, struct cpir_file *file,
                           uint32_t width)
{
    if (file->misses == 0 && cpir_is_divided(planner, file)) {
        struct held_count held = {&planner->table, 0};
        cpir_visit_parts(planner, file, count_if_held, &held);
        return held.pages + width <= cpir_divided_room(planner);
    }
    uint64_t needed = cpir_min(width, cpir_missing_ahead(planner, file));
    return needed == 0 || file->misses > 0 || needed <= room_in_cache(planner, file);
}

/* Under pad=max runs take turns, or the start of one would show where a file ended in another. */
static bool due_for_debt(struct cpir_planner *planner, struct cpir_due_retrieval *due)
{
    bool takes_turns = planner->sections.of[0].pad == CPIR_PAD_MAX;
    struct cpir_file *file = NULL;
    TAILQ_FOREACH (file, &planner->debtors, by_debt) {
        *due = (struct cpir_due_retrieval){file, next_step(planner, file), NULL};
        bool is_ready = file->sent < file->owed && may_start(planner, file, due->width);
        if (is_ready && cache_has_room(planner, file, due->width))
            return true;
        if (takes_turns && (!is_ready || file->in_flight > 0))
            return false;
    }
    return false;
}

/* Only a read that has come as far as half of the widest rung is worth the risk. What the disk
 * alone has served starts no run. */
static bool is_running_low(const struct cpir_planner *planner, struct cpir_file *file)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    if (file->sent == 0 && planner->table.disk_limit > 0)
        return false;
    if (cpir_is_divided(planner, file))
        return false;
    return !file->is_debtor && schedule->pad != CPIR_PAD_MAX && cpir_is_active(planner, file) &&
           file->at.streak >= schedule->widest / 2 && cpir_missing_ahead(planner, file) > 0 &&
           cpir_held_ahead(planner, file) <=
               cpir_min(file->at.streak, schedule->widest + schedule->widest / 2);
}

/* Beside other long reads, a step carries their pages too: it needs room for all its lanes, and
 * narrows when little is left. */
static bool due_ahead(struct cpir_planner *planner, struct cpir_file *file,
                      struct cpir_due_retrieval *due)
{
    if (!is_running_low(planner, file))
        return false;
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    *due = (struct cpir_due_retrieval){file, next_step(planner, file), NULL};
    if (!may_start(planner, file, due->width))
        return false;
    if (!file->has_shared)
        return cache_has_room(planner, file, due->width);
    if (due->width > room_in_cache(planner, file))
        return false;
    uint64_t lanes = lanes_for_rest(planner, schedule);
    if (lanes < due->width)
        due->width = cpir_rung_within(schedule, lanes);
    return true;
}

bool cpir_due_unprompted(struct cpir_planner *planner, double now, struct cpir_due_retrieval *due)
{
    if (now < planner->resume_at || planner->options->cache == 0)
        return false;
    if (due_for_debt(planner, due))
        return true;
    struct cpir_file *file = TAILQ_FIRST(&planner->files);
    for (unsigned i = 0; file != NULL && i < CPIR_MOST_ACTIVE; i++, file = TAILQ_NEXT(file, by_use))
        if (due_ahead(planner, file, due))
            return true;
    return false;
}

/* Scattered reads of a large file add up to its class's floor too, but are no read of it whole. */
uint64_t cpir_debt_after(const struct cpir_planner *planner, const struct cpir_due_retrieval *due)
{
    const struct cpir_file *file = due->file;
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    if (file->is_debtor)
        return 0;
    if (schedule->pad == CPIR_PAD_POW2 && (due->miss == NULL || is_dense(planner, file)))
        return cpir_padded_pages(schedule, file->sent + 1, file->largest);
    uint64_t floor = cpir_floor_of(planner, file);
    bool passes_floor = file->sent >= floor && file->used >= floor * schedule->page_size / 4;
    return schedule->pad == CPIR_PAD_CLASS && passes_floor
               ? cpir_padded_pages(schedule, file->pages, file->largest)
               : 0;
}

uint64_t cpir_debt_of_use(const struct cpir_planner *planner, const struct cpir_file *file)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    return schedule->pad == CPIR_PAD_CLASS && earns_alone(planner, file) &&
                   cpir_has_passed_floor(planner, file) && file->sent > cpir_floor_of(planner, file)
               ? cpir_padded_pages(schedule, file->pages, file->largest)
               : 0;
}
