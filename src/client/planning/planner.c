#include "client/planning/planner.h"

#include <stdlib.h>

#include "base/clock.h"
#include "client/planning/lanes.h"
#include "client/planning/positions.h"
#include "client/planning/shapes.h"
#include "drive/manifest/size_class.h"

#define MOST_CREDIT (128 * CPIR_MIB)
#define LAPSE_SECONDS 1.0

void cpir_planner_init(struct cpir_planner *planner, const struct cpir_options *options)
{
    *planner = (struct cpir_planner){
        .options = options, .cover = {.interval = options->cover, .in_bursts = options->burst}};
    cpir_table_init(&planner->table);
    TAILQ_INIT(&planner->files);
    TAILQ_INIT(&planner->debtors);
    TAILQ_INIT(&planner->queue);
}

static void owe(struct cpir_planner *planner, struct cpir_file *file, uint64_t pages)
{
    file->owed = cpir_max(file->owed, pages);
    if (file->is_debtor || file->sent >= file->owed)
        return;
    file->is_debtor = true;
    TAILQ_INSERT_TAIL(&planner->debtors, file, by_debt);
}

static void forget_if_done(struct cpir_planner *planner, struct cpir_file *file)
{
    if (file->in_flight > 0 || (file->is_debtor && file->sent < file->owed))
        return;
    if (file->is_debtor)
        TAILQ_REMOVE(&planner->debtors, file, by_debt);
    file->is_debtor = false;
    if (file->users == 0 && file != planner->last_closed) {
        TAILQ_REMOVE(&planner->files, file, by_use);
        free(file->others);
        free(file);
    }
}

void cpir_planner_free(struct cpir_planner *planner)
{
    for (struct cpir_file *file = TAILQ_FIRST(&planner->files), *next; file != NULL; file = next) {
        next = TAILQ_NEXT(file, by_use);
        free(file->others);
        free(file);
    }
    cpir_table_free(&planner->table);
}

void cpir_planner_adopt(struct cpir_planner *planner, const struct cpir_sections *sections,
                        const uint32_t numbers[])
{
    const struct cpir_schedule *last = &sections->of[sections->count - 1];
    uint32_t page_count = last->section.first_page + last->section.page_count;
    uint64_t was = planner->table.page_size, is = last->page_size;
    planner->sections = *sections;
    planner->resume_at = 0;
    cpir_table_renumber(&planner->table, numbers, page_count, is, planner->options->cache / is);
    while (!TAILQ_EMPTY(&planner->queue))
        cpir_dequeue(planner, TAILQ_FIRST(&planner->queue));
    for (struct cpir_file *file = TAILQ_FIRST(&planner->files), *next; file != NULL; file = next) {
        next = TAILQ_NEXT(file, by_use);
        file->first = CPIR_NO_PAGE;
        file->other_count = 0;
        file->at.page = (uint32_t)(file->at.page * was / is);
        file->largest = cpir_divide_up(file->largest * was, is);
        file->sent = file->sent * was / is;
        /* No query fits an empty drive. */
        file->owed = page_count > 0 ? file->owed * was / is : 0;
        forget_if_done(planner, file);
    }
}

void cpir_planner_place(struct cpir_file *file, uint32_t first, uint32_t pages)
{
    file->first = pages > 0 ? first : CPIR_NO_PAGE;
    file->pages = pages;
    file->at.page = (uint32_t)cpir_min(file->at.page, pages);
    file->gap_known = 0;
}

static bool pads_to_max(const struct cpir_planner *planner)
{
    return planner->sections.of[0].pad == CPIR_PAD_MAX;
}

static void begin_longest_run(struct cpir_planner *planner, struct cpir_file *file)
{
    file->sent = file->owed = 0;
    owe(planner, file,
        cpir_padded_pages(cpir_schedule_of(planner, file), file->pages, file->largest));
}

struct cpir_file *cpir_planner_open(struct cpir_planner *planner, uint32_t first, uint32_t pages)
{
    struct cpir_file *file = NULL;
    /* A single page may hold several files. */
    if (pages > 1 && first != CPIR_NO_PAGE && !pads_to_max(planner))
        TAILQ_FOREACH (file, &planner->files, by_use)
            if (file->first == first && file->pages == pages)
                break;
    if (file != NULL) {
        file->users++;
        return file;
    }
    file = cpir_alloc(1, sizeof *file);
    *file = (struct cpir_file){.id = ++planner->last_id,
                               .size_class = cpir_class_of(planner->table.page_size, pages),
                               .users = 1};
    cpir_planner_place(file, first, pages);
    file->largest = cpir_schedule_of(planner, file)->section.largest;
    TAILQ_INSERT_TAIL(&planner->files, file, by_use);
    if (pads_to_max(planner) && planner->table.page_count > 0)
        begin_longest_run(planner, file);
    return file;
}

void cpir_planner_close(struct cpir_planner *planner, struct cpir_file *file, uint64_t reader)
{
    cpir_position_forget(file, reader);
    file->users--;
    if (planner->has_all_files)
        file->at.page = file->gap = 0; /* whoever shares it has yet to begin */
    struct cpir_file *before = planner->last_closed;
    planner->last_closed = cpir_has_passed_floor(planner, file) ? NULL : file;
    if (before != NULL && before != file)
        forget_if_done(planner, before);
    forget_if_done(planner, file);
}

static void note_event(struct cpir_planner *planner, double now)
{
    if (planner->retrievals == 0 && planner->waits == 0 &&
        now - planner->last_event > LAPSE_SECONDS)
        planner->credit = planner->neighbour_credit = planner->earner = 0;
    planner->last_event = now;
}

static void move_position(struct cpir_planner *planner, struct cpir_file *file, uint32_t page)
{
    bool goes_on = cpir_goes_on(planner, file, page);
    file->at.streak = goes_on ? file->at.streak + (page - file->at.page) : 0;
    if (page < file->at.page || page > file->gap)
        file->gap_known = 0;
    file->at.page = page;
    file->at.read_at = planner->used;
    TAILQ_REMOVE(&planner->files, file, by_use);
    TAILQ_INSERT_HEAD(&planner->files, file, by_use);
}

/* It may push out any page, since the disk has those too. A page that this run has put there
 * counts as if it had stayed in memory, so that the run takes the same steps. */
static struct cpir_page *entry_for_loading(struct cpir_page_table *table,
                                           const struct cpir_file *file, uint32_t number)
{
    table->round++;
    struct cpir_page *page = cpir_table_add(table, number, CPIR_CLAIM_ALWAYS);
    page->is_old = table->on_disk[number] == CPIR_DISK_OLD;
    page->used = page->is_old ? table->page_size : 0;
    page->brought_for = table->on_disk[number] == CPIR_DISK_AHEAD ? file->id : 0;
    return page;
}

void cpir_planner_loaded(struct cpir_planner *planner, const struct cpir_wait *wait, bool found)
{
    if (!found && wait->entry->number != CPIR_NO_PAGE)
        cpir_table_lost_from_disk(&planner->table, wait->entry->number);
    cpir_table_settle(&planner->table, wait->entry, found ? CPIR_PAGE_READY : CPIR_PAGE_ELSEWHERE);
}

void cpir_planner_wait(struct cpir_planner *planner, struct cpir_wait *wait, double now)
{
    note_event(planner, now);
    cpir_position_select(planner, wait);
    move_position(planner, wait->file, wait->page);
    wait->file->at.is_waiting = true;
    wait->is_in_order = cpir_is_streaming(planner, wait->file);
    planner->waits++;
    planner->was_needed = true;
    uint32_t number = wait->file->first + wait->page;
    wait->entry = cpir_table_find(&planner->table, number);
    wait->is_queued = !cpir_table_holds(&planner->table, number);
    wait->loads = wait->entry == NULL && !wait->is_queued;
    if (wait->loads)
        wait->entry = entry_for_loading(&planner->table, wait->file, number);
    else if (wait->entry != NULL)
        cpir_table_pin(wait->entry);
    if (!wait->is_queued)
        return;
    cpir_table_note_miss(&planner->table, number);
    wait->file->misses++;
    TAILQ_INSERT_TAIL(&planner->queue, wait, link);
    if (planner->options->cover > 0)
        cpir_cover_start(&planner->cover, now);
}

void cpir_planner_leave(struct cpir_planner *planner, struct cpir_wait *wait, double now)
{
    note_event(planner, now);
    planner->waits--;
    cpir_position_end_wait(wait);
    if (wait->is_queued)
        cpir_dequeue(planner, wait);
}

static void earn(uint64_t *credit, uint64_t amount)
{
    *credit = cpir_min(*credit + amount, MOST_CREDIT);
}

/* Reading the same bytes again earns nothing. */
bool cpir_planner_use(struct cpir_planner *planner, const struct cpir_wait *wait, uint64_t bytes,
                      double now)
{
    struct cpir_file *file = wait->file;
    uint64_t page_size = planner->table.page_size;
    bytes = cpir_min(bytes, page_size - cpir_min(wait->entry->used, page_size));
    wait->entry->used += bytes;
    file->used += bytes;
    planner->used += bytes;
    uint64_t earned = bytes * cpir_schedule_of(planner, file)->credit_per_byte;
    earn(&planner->credit, earned);
    if (wait->entry->brought_for != file->id)
        earn(&planner->neighbour_credit, earned);
    if (!wait->entry->is_old)
        planner->earner =
            planner->earner == 0 || planner->earner == file->id ? file->id : CPIR_MANY_EARNERS;
    uint32_t number = wait->entry->number;
    if (number != CPIR_NO_PAGE && planner->table.on_disk[number] != CPIR_NOT_ON_DISK)
        planner->table.on_disk[number] = CPIR_DISK_OLD;
    owe(planner, file, cpir_debt_of_use(planner, file));
    struct cpir_due_retrieval due;
    return planner->options->cover == 0 && cpir_due_unprompted(planner, now, &due);
}

static struct cpir_retrieval_plan *start_retrieval(struct cpir_planner *planner,
                                                   const struct cpir_schedule *schedule,
                                                   const struct cpir_due_retrieval *due)
{
    struct cpir_retrieval_plan *plan = cpir_alloc(1, sizeof *plan);
    *plan = (struct cpir_retrieval_plan){.schedule = *schedule,
                                         .width = due->width,
                                         .lanes = cpir_alloc(due->width, sizeof *plan->lanes),
                                         .file = due->file,
                                         .is_for_miss = due->miss != NULL};
    cpir_fill_lanes(planner, plan, due->miss);
    planner->credit -= cpir_min(planner->credit, plan->width * schedule->page_size);
    planner->neighbour_credit -=
        cpir_min(planner->neighbour_credit, plan->width * schedule->page_size);
    planner->retrievals++;
    planner->retrievals_for_misses += plan->is_for_miss;
    planner->pages_in_flight += plan->width;
    return plan;
}

struct cpir_retrieval_plan *cpir_planner_next(struct cpir_planner *planner, double now)
{
    /* Under pad=max, what a run has not brought takes another whole run. */
    const struct cpir_wait *wait = NULL;
    TAILQ_FOREACH (wait, &planner->queue, link)
        if (pads_to_max(planner) && !wait->file->is_debtor)
            begin_longest_run(planner, wait->file);

    struct cpir_due_retrieval due;
    if (!cpir_due_for_miss(planner, &due) && !cpir_due_unprompted(planner, now, &due))
        return NULL;
    struct cpir_file *file = due.file;
    uint64_t owed = cpir_debt_after(planner, &due);
    struct cpir_retrieval_plan *plan =
        start_retrieval(planner, cpir_schedule_of(planner, file), &due);
    file->sent += plan->width;
    file->last_width = plan->width;
    file->in_flight++;
    if (owed > file->sent)
        owe(planner, file, owed);
    return plan;
}

bool cpir_planner_take_slot(struct cpir_planner *planner, double now, bool has_retry)
{
    if (planner->has_all_files && cpir_planner_has_the_rest(planner))
        planner->cover.in_bursts = true;
    bool needed = has_retry || planner->waits > 0 || planner->was_needed;
    if (!cpir_cover_take_slot(&planner->cover, now, needed))
        return false;
    planner->was_needed = false;
    return true;
}

struct cpir_retrieval_plan *cpir_planner_fill_slot(struct cpir_planner *planner)
{
    const struct cpir_schedule *schedule = &planner->sections.of[0];
    if (planner->table.page_count == 0)
        return NULL;
    struct cpir_retrieval_plan *plan =
        start_retrieval(planner, schedule,
                        &(struct cpir_due_retrieval){.width = schedule->widest,
                                                     .miss = TAILQ_FIRST(&planner->queue)});
    planner->was_needed |= !plan->is_dummy;
    return plan;
}

double cpir_planner_wake_time(const struct cpir_planner *planner, double now)
{
    if (planner->cover.is_running)
        return planner->cover.next_slot;
    return planner->resume_at > now ? planner->resume_at : CPIR_NEVER;
}

static void note_on_disk(struct cpir_page_table *table, const struct cpir_lane *lane)
{
    uint32_t number = lane->page != NULL ? lane->page->number : lane->number;
    if (number != CPIR_NO_PAGE)
        cpir_table_found_on_disk(table, number,
                                 cpir_lane_is_needed(lane) ? CPIR_DISK_AHEAD : CPIR_DISK_FILL);
}

void cpir_planner_finish(struct cpir_planner *planner, struct cpir_retrieval_plan *plan,
                         enum cpir_page_state outcome, double now, double pause)
{
    note_event(planner, now);
    for (const struct cpir_lane *lane = plan->lanes; lane < plan->lanes + plan->width; lane++) {
        if (plan->is_on_disk)
            note_on_disk(&planner->table, lane);
        if (lane->page != NULL && lane->index == 0) {
            cpir_table_settle(&planner->table, lane->page, outcome);
            cpir_table_unpin(&planner->table, lane->page);
        }
    }
    planner->retrievals--;
    planner->retrievals_for_misses -= plan->is_for_miss;
    planner->pages_in_flight -= plan->width;
    struct cpir_file *file = plan->file;
    if (outcome != CPIR_PAGE_READY)
        planner->resume_at = now + pause;
    if (file != NULL) {
        if (outcome != CPIR_PAGE_READY)
            file->sent -= cpir_min(file->sent, plan->width);
        if (outcome == CPIR_PAGE_FAILED)
            file->at.streak = 0; /* or reading ahead would try for ever */
        file->in_flight--;
        forget_if_done(planner, file);
    }
    free(plan->lanes);
    free(plan);
}

bool cpir_planner_is_idle(const struct cpir_planner *planner)
{
    return planner->retrievals == 0 && TAILQ_EMPTY(&planner->queue) &&
           TAILQ_EMPTY(&planner->debtors) &&
           !(planner->cover.is_running && planner->cover.in_bursts);
}

bool cpir_planner_has_the_rest(struct cpir_planner *planner)
{
    struct cpir_file *file = NULL;
    TAILQ_FOREACH (file, &planner->files, by_use)
        if (file->users > 1 || cpir_missing_ahead(planner, file) > 0)
            return false;
    return true;
}

unsigned cpir_planner_closed_debtors(const struct cpir_planner *planner)
{
    unsigned count = 0;
    const struct cpir_file *file = NULL;
    TAILQ_FOREACH (file, &planner->debtors, by_debt)
        count += file->users == 0;
    return count;
}
