#include "client/planning/shapes.h"

#include "drive/size_class.h"

/* Misses beyond these wait, and then share a retrieval. */
#define MOST_FOR_MISSES 3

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

/* No more than is left to bring, where the cache can hold all of a section. */
static uint64_t most_useful(const struct cpir_planner *planner, const struct cpir_span *section)
{
    if (section->page_count > planner->table.limit)
        return UINT64_MAX;
    uint64_t missing = 0;
    for (uint32_t i = 0; i < section->page_count; i++)
        missing += cpir_table_find(&planner->table, section->first_page + i) == NULL;
    return missing;
}

static uint32_t paid_width(const struct cpir_planner *planner, const struct cpir_schedule *schedule,
                           uint64_t others)
{
    uint64_t pages = planner->credit / schedule->page_size;
    if (others > 0)
        pages += others + schedule->narrowest;
    if (pages > schedule->narrowest)
        pages = cpir_min(pages, most_useful(planner, &schedule->section));
    return cpir_rung_within(schedule, pages);
}

static uint32_t width_for_miss(const struct cpir_planner *planner, const struct cpir_file *file)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    uint64_t others = pages_for_others(planner, schedule, file);
    bool is_alone = others == 0 && (planner->earner == 0 || planner->earner == file->id);
    if (!is_dense(planner, file))
        return paid_width(planner, schedule, others);
    uint32_t step = next_step(planner, file);
    return is_alone ? step : (uint32_t)cpir_max(step, paid_width(planner, schedule, others));
}

bool cpir_demand_of_miss(struct cpir_planner *planner, struct cpir_demand *demand)
{
    struct cpir_wait *wait = TAILQ_FIRST(&planner->queue);
    if (wait != NULL && planner->options->cache == 0) {
        *demand = (struct cpir_demand){wait->file, next_step(planner, wait->file), wait};
        return true;
    }
    for (; wait != NULL && planner->jobs_for_misses < MOST_FOR_MISSES;
         wait = TAILQ_NEXT(wait, link)) {
        /* It rides in the next step that is owed, like the dummy that a smaller file sends. */
        if (wait->file->is_debtor)
            continue;
        const struct cpir_schedule *schedule = cpir_schedule_of(planner, wait->file);
        uint64_t room = room_in_flight(planner, schedule);
        if (room < schedule->narrowest)
            return false;
        *demand = (struct cpir_demand){wait->file, width_for_miss(planner, wait->file), wait};
        if (demand->width <= room)
            return true;
        if (!cpir_is_streaming(planner, wait->file)) {
            demand->width = cpir_rung_within(schedule, room);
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

/* Whether the file's next pages can come without pushing out any that are about to be read. */
static bool cache_has_room(const struct cpir_planner *planner, struct cpir_file *file,
                           uint32_t width)
{
    uint64_t needed = cpir_min(width, cpir_missing_ahead(planner, file));
    if (needed == 0 || file->misses > 0)
        return true;
    struct cpir_active active = cpir_active_files(planner, file);
    for (unsigned i = 0; i < active.count; i++)
        needed += cpir_held_ahead(planner, active.files[i]);
    return needed <= planner->table.limit;
}

/* Under pad=max runs take turns, or the start of one would show where a file ended in another. */
static bool demand_of_debt(struct cpir_planner *planner, struct cpir_demand *demand)
{
    bool takes_turns = planner->sections.of[0].pad == CPIR_PAD_MAX;
    struct cpir_file *file = NULL;
    TAILQ_FOREACH (file, &planner->debtors, by_debt) {
        *demand = (struct cpir_demand){file, next_step(planner, file), NULL};
        bool is_ready = file->sent < file->owed && may_start(planner, file, demand->width);
        if (is_ready && cache_has_room(planner, file, demand->width))
            return true;
        if (takes_turns && (!is_ready || file->in_flight > 0))
            return false;
    }
    return false;
}

/* Only a read that has come as far as half of the widest rung is worth the risk. */
static bool is_running_low(const struct cpir_planner *planner, struct cpir_file *file)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    return !file->is_debtor && schedule->pad != CPIR_PAD_MAX && cpir_is_streaming(planner, file) &&
           file->streak >= schedule->widest / 2 && cpir_missing_ahead(planner, file) > 0 &&
           cpir_held_ahead(planner, file) <=
               cpir_min(file->streak, schedule->widest + schedule->widest / 2);
}

bool cpir_unprompted_demand(struct cpir_planner *planner, double now, struct cpir_demand *demand)
{
    if (now < planner->resume_at || planner->options->cache == 0)
        return false;
    if (demand_of_debt(planner, demand))
        return true;
    struct cpir_file *file = TAILQ_FIRST(&planner->files);
    for (unsigned i = 0; file != NULL && i < CPIR_MOST_ACTIVE;
         i++, file = TAILQ_NEXT(file, by_use)) {
        if (!is_running_low(planner, file))
            continue;
        *demand = (struct cpir_demand){file, next_step(planner, file), NULL};
        if (may_start(planner, file, demand->width) && cache_has_room(planner, file, demand->width))
            return true;
    }
    return false;
}

/* Scattered reads of a large file add up to its class's floor too, but are no read of it whole. */
uint64_t cpir_debt_after(const struct cpir_planner *planner, const struct cpir_demand *demand)
{
    const struct cpir_file *file = demand->file;
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    if (file->is_debtor)
        return 0;
    if (schedule->pad == CPIR_PAD_POW2 && (demand->miss == NULL || is_dense(planner, file)))
        return cpir_padded_pages(schedule, file->sent + 1, file->largest);
    uint64_t floor =
        file->size_class > 0 ? cpir_class_top(schedule->page_size, file->size_class - 1) : 0;
    bool passes_floor = file->sent >= floor && file->used >= floor * schedule->page_size / 4;
    return schedule->pad == CPIR_PAD_CLASS && passes_floor
               ? cpir_padded_pages(schedule, file->pages, file->largest)
               : 0;
}
