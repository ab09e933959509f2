#include "client/planning/planner.h"

#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "client/planning/next_block.h"
#include "client/planning/positions.h"
#include "drive/manifest/size_class.h"

#define LAPSE_SECONDS 1.0 /* without a read, after which a visit is forgotten */
#define KERNEL_READ_AHEAD (512 * CPIR_KIB)
#define MOST_USE (26 * CPIR_MIB) /* that counts; it warrants two of the widest blocks */
#define LONGEST_GAP 0.125        /* between turns; after that one, the next miss need not wait */

void cpir_planner_init(struct cpir_planner *planner, const struct cpir_options *options)
{
    bool is_cover = options->traffic == CPIR_TRAFFIC_COVER;
    *planner = (struct cpir_planner){
        .options = options, .never_stops = is_cover, .visit.was_needed = is_cover};
    cpir_table_init(&planner->table);
    TAILQ_INIT(&planner->files);
    TAILQ_INIT(&planner->lost);
    TAILQ_INIT(&planner->queue);
    TAILQ_INIT(&planner->blocks);
    TAILQ_INIT(&planner->ready);
}

static void forget_lists(struct cpir_planner *planner)
{
    for (size_t i = 0; i < CPIR_RECENT_LISTS; i++)
        free(planner->lists[i].of);
    memset(planner->lists, 0, sizeof planner->lists);
}

/* They were made for the generation before, and are sent again. */
static void withdraw_ready(struct cpir_planner *planner)
{
    for (struct cpir_retrieval_plan *plan; (plan = TAILQ_FIRST(&planner->ready)) != NULL;) {
        TAILQ_REMOVE(&planner->ready, plan, link);
        cpir_planner_finish(planner, plan, CPIR_PAGE_OUTDATED, planner->visit.last_event, 0);
    }
}

void cpir_planner_free(struct cpir_planner *planner)
{
    withdraw_ready(planner);
    while (!TAILQ_EMPTY(&planner->blocks))
        cpir_block_drop(planner, TAILQ_FIRST(&planner->blocks));
    for (struct cpir_file *file = TAILQ_FIRST(&planner->files), *next; file != NULL; file = next) {
        next = TAILQ_NEXT(file, by_use);
        free(file->others);
        free(file);
    }
    forget_lists(planner);
    cpir_table_free(&planner->table);
}

/* Its lanes stay owed, whichever of its pages the drive has lost. */
static void renumber_batch(struct cpir_planner *planner, struct cpir_block *block,
                           const uint32_t numbers[])
{
    struct cpir_span span = cpir_sections_joined(&planner->sections, 0, block->last_class).section;
    size_t kept = 0, read = 0, placed = 0;
    for (size_t i = 0; numbers != NULL && i < block->pages.count; i++) {
        if (numbers[block->pages.of[i]] >= span.page_count)
            continue;
        block->pages.of[kept++] = numbers[block->pages.of[i]];
        read += i < block->read;
        placed += i < block->placed;
    }
    block->pages.count = kept;
    block->read = read;
    block->placed = placed;
}

void cpir_planner_adopt(struct cpir_planner *planner, const struct cpir_sections *sections,
                        const uint32_t numbers[])
{
    const struct cpir_schedule *last = &sections->of[sections->count - 1];
    uint32_t page_count = last->section.first_page + last->section.page_count;
    uint64_t was = planner->table.page_size, is = last->page_size;
    withdraw_ready(planner);
    forget_lists(planner);
    planner->sections = *sections;
    planner->resume_at = 0;
    cpir_table_renumber(&planner->table, numbers, page_count, is, planner->options->cache / is);
    while (!TAILQ_EMPTY(&planner->queue))
        cpir_dequeue(planner, TAILQ_FIRST(&planner->queue));
    struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link) {
        renumber_batch(planner, block, numbers);
        block->resume_at = 0;
        if (page_count == 0) /* no query fits an empty drive */
            block->owed = block->failed.count = 0;
    }
    struct cpir_file *file = NULL;
    TAILQ_FOREACH (file, &planner->files, by_use) {
        file->first = CPIR_NO_PAGE;
        file->other_count = 0;
        file->at.page = (uint32_t)(file->at.page * was / is);
        file->pages = (uint32_t)cpir_divide_up(file->pages * was, is);
        file->largest = cpir_divide_up(file->largest * was, is);
        file->sent = file->sent * was / is;
    }
}

void cpir_planner_place(struct cpir_file *file, uint32_t first, uint32_t pages)
{
    file->first = pages > 0 ? first : CPIR_NO_PAGE;
    file->pages = pages;
    file->at.page = (uint32_t)cpir_min(file->at.page, pages);
    file->gap_known = 0;
}

struct cpir_file *cpir_planner_open(struct cpir_planner *planner, uint32_t first, uint32_t pages)
{
    bool pads_to_max = planner->sections.of[0].pad == CPIR_PAD_MAX;
    struct cpir_file *file = NULL;
    /* A single page may hold several files. */
    if (pages > 1 && first != CPIR_NO_PAGE && !pads_to_max)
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
    if (pads_to_max && planner->table.page_count > 0) {
        struct cpir_block block = cpir_remaining_steps(planner, file, 0);
        cpir_block_begin(planner, &block);
    }
    return file;
}

void cpir_planner_close(struct cpir_planner *planner, struct cpir_file *file, uint64_t reader)
{
    cpir_position_forget(file, reader);
    file->users--;
    if (planner->has_all_files)
        file->at.page = file->gap = 0; /* whoever shares it has yet to begin */
    struct cpir_file *before = planner->last_closed;
    bool is_half_read = file->used * 2 > file->pages * planner->table.page_size;
    planner->last_closed = is_half_read ? NULL : file;
    if (before != NULL && before != file)
        cpir_forget_if_unused(planner, before);
    cpir_forget_if_unused(planner, file);
}

void cpir_planner_lose(struct cpir_planner *planner, struct cpir_file *file)
{
    const struct cpir_schedule *schedule = cpir_schedule_of(planner, file);
    if (file->is_lost || file->sent == 0 || file->at.streak < file->at.page ||
        schedule->pad == CPIR_PAD_NONE || schedule->pad == CPIR_PAD_MAX)
        return;
    /* The rest of its first block would have brought its pages too. */
    file->sent = cpir_max(file->sent, cpir_first_block_lanes(schedule));
    file->is_lost = true;
    TAILQ_INSERT_TAIL(&planner->lost, file, by_loss);
}

void cpir_planner_expect(struct cpir_planner *planner, struct cpir_page_numbers pages,
                         uint64_t least)
{
    free(planner->lists[CPIR_RECENT_LISTS - 1].of);
    memmove(planner->lists + 1, planner->lists, sizeof planner->lists - sizeof *planner->lists);
    planner->lists[0] = pages;
    planner->least_for_list = least;
}

uint64_t cpir_planner_begin_batch(struct cpir_planner *planner, struct cpir_page_numbers pages,
                                  bool read_in_order)
{
    struct cpir_page_numbers missing = cpir_missing_pages(planner, pages);
    uint64_t room = cpir_cache_pages(planner);
    if (!read_in_order)
        missing.count = cpir_min(missing.count, room - room / 4);
    if (missing.count == 0) {
        free(missing.of);
        return 0;
    }
    struct cpir_block block = cpir_batch_block(planner, missing, 0);
    block.is_read_in_order = read_in_order;
    return cpir_block_begin(planner, &block)->id;
}

static struct cpir_block *find_block(const struct cpir_planner *planner, uint64_t id)
{
    struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link)
        if (block->id == id)
            break;
    return block;
}

bool cpir_planner_has_batch(const struct cpir_planner *planner, uint64_t id)
{
    return find_block(planner, id) != NULL;
}

bool cpir_planner_has_any_batch(const struct cpir_planner *planner)
{
    const struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link)
        if (block->pages.count > 0)
            return true;
    return false;
}

void cpir_planner_end_batch(struct cpir_planner *planner, uint64_t id, bool has_own_reason)
{
    struct cpir_block *block = find_block(planner, id);
    if (block == NULL)
        return;
    if (has_own_reason && block->placed < block->pages.count)
        block->owed = cpir_min(block->owed, cpir_batch_padded(&block->schedule, block->sent));
    block->pages.count = block->read = block->placed = 0;
}

static void note_event(struct cpir_planner *planner, double now)
{
    struct cpir_visit *visit = &planner->visit;
    if (planner->lanes_in_flight == 0 && planner->waits == 0 &&
        now - visit->last_event > LAPSE_SECONDS)
        visit->only_file = visit->sent = visit->used = visit->guessed = visit->last_class = 0;
    visit->last_event = now;
}

static void move_position(struct cpir_planner *planner, struct cpir_wait *wait)
{
    struct cpir_file *file = wait->file;
    /* The kernel asks again for what it had read ahead and then dropped. That is no seek. */
    bool is_again = wait->page < file->at.page &&
                    file->at.page - wait->page <=
                        cpir_min(file->at.streak, KERNEL_READ_AHEAD / planner->table.page_size + 1);
    wait->is_seek = !is_again && !cpir_goes_on(planner, file, wait->page);
    if (!is_again) {
        file->at.streak = wait->is_seek ? 0 : file->at.streak + (wait->page - file->at.page);
        if (wait->page < file->at.page || wait->page > file->gap)
            file->gap_known = 0;
        file->at.page = wait->page;
    }
    file->at.read_at = planner->used;
    file->at.is_waiting = true;
    TAILQ_REMOVE(&planner->files, file, by_use);
    TAILQ_INSERT_HEAD(&planner->files, file, by_use);
}

/* A page that a batch has brought may be gone again, and a reader may leave some out. */
static void move_in_batches(struct cpir_planner *planner, uint32_t number, bool is_missing)
{
    struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link) {
        size_t end = is_missing ? block->pages.count : block->placed;
        size_t at = cpir_block_find(block, number, block->read, end);
        if (at == end)
            continue;
        if (block->is_read_in_order)
            block->read = at;
        if (is_missing && (block->is_read_in_order || at < block->placed))
            block->placed = at;
    }
}

/* It may push out any page, since the disk has those too. A page that this reader has put there
 * counts as if it had stayed in memory, so that its file takes the same steps. */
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
    move_position(planner, wait);
    planner->waits++;
    planner->visit.was_needed |=
        planner->options->traffic == CPIR_TRAFFIC_BURSTS && planner->visit.narrow_count > 0;
    uint32_t number = wait->file->first + wait->page;
    wait->entry = cpir_table_find(&planner->table, number);
    wait->is_queued = !cpir_table_holds(&planner->table, number);
    wait->loads = wait->entry == NULL && !wait->is_queued;
    move_in_batches(planner, number, wait->is_queued);
    if (wait->loads)
        wait->entry = entry_for_loading(&planner->table, wait->file, number);
    else if (wait->entry != NULL)
        cpir_table_pin(wait->entry);
    if (!wait->is_queued)
        return;
    cpir_table_note_miss(&planner->table, number);
    wait->file->misses++;
    TAILQ_INSERT_TAIL(&planner->queue, wait, link);
    planner->visit.last_class =
        (unsigned)cpir_max(planner->visit.last_class, cpir_class_to_cover(planner, wait->file));
}

void cpir_planner_leave(struct cpir_planner *planner, struct cpir_wait *wait, double now)
{
    note_event(planner, now);
    planner->waits--;
    cpir_position_end_wait(wait);
    if (wait->is_queued)
        cpir_dequeue(planner, wait);
}

/* Reading the same bytes again counts for nothing, and neither does what a batch has brought. */
static void count_use(struct cpir_planner *planner, struct cpir_file *file, struct cpir_page *page,
                      uint64_t bytes)
{
    struct cpir_visit *visit = &planner->visit;
    bytes =
        cpir_min(bytes, planner->table.page_size - cpir_min(page->used, planner->table.page_size));
    page->used += bytes;
    planner->used += bytes;
    if (page->is_old || page->brought_for == CPIR_MANY_FILES)
        return;
    file->used += bytes;
    visit->used = cpir_min(visit->used + bytes, MOST_USE);
    if (page->brought_for != file->id)
        visit->guessed = cpir_min(visit->guessed + bytes, MOST_USE);
    visit->only_file =
        visit->only_file == 0 || visit->only_file == file->id ? file->id : CPIR_MANY_FILES;
}

bool cpir_planner_use(struct cpir_planner *planner, const struct cpir_wait *wait, uint64_t bytes,
                      double now)
{
    count_use(planner, wait->file, wait->entry, bytes);
    uint32_t number = wait->entry->number;
    if (number != CPIR_NO_PAGE && planner->table.on_disk[number] != CPIR_NOT_ON_DISK)
        planner->table.on_disk[number] = CPIR_DISK_OLD;
    struct cpir_block block;
    return cpir_due_block(planner, now) != NULL || cpir_next_block_ahead(planner, now, &block);
}

static void clear_what_is_done(struct cpir_planner *planner, double now)
{
    for (struct cpir_block *block = TAILQ_FIRST(&planner->blocks), *next; block != NULL;
         block = next) {
        next = TAILQ_NEXT(block, link);
        cpir_block_end_if_done(planner, block, now);
    }
    for (struct cpir_file *file = TAILQ_FIRST(&planner->lost), *next; file != NULL; file = next) {
        next = TAILQ_NEXT(file, by_loss);
        if (file->sent < file->pages && planner->table.page_count > 0)
            continue;
        TAILQ_REMOVE(&planner->lost, file, by_loss);
        file->is_lost = false;
        cpir_forget_if_unused(planner, file);
    }
}

/* Nothing was wanted at a turn. The next come at doubling gaps, so that a program which computes
 * for a moment shows for how long only to within a factor of two. */
static void let_turn_pass(struct cpir_visit *visit, double now)
{
    if (visit->next_gap == 0 || visit->next_gap > LONGEST_GAP) {
        visit->next_gap = 0;
        visit->narrow_count = 0;
        return;
    }
    visit->next_turn = now + visit->next_gap;
    visit->next_gap *= 2;
}

struct cpir_retrieval_plan *cpir_planner_next(struct cpir_planner *planner, double now)
{
    clear_what_is_done(planner, now);
    if (planner->never_stops && planner->has_all_files && cpir_planner_has_the_rest(planner))
        planner->never_stops = false;
    if (TAILQ_EMPTY(&planner->ready)) {
        struct cpir_block next, *due = cpir_due_block(planner, now);
        if (due == NULL && cpir_next_block(planner, now, &next)) {
            cpir_block_begin(planner, &next);
            due = cpir_due_block(planner, now);
        }
        if (due != NULL)
            cpir_block_send(planner, due, now);
        else if (TAILQ_EMPTY(&planner->blocks) && now >= planner->visit.next_turn)
            let_turn_pass(&planner->visit, now);
    }
    struct cpir_retrieval_plan *plan = TAILQ_FIRST(&planner->ready);
    if (plan != NULL)
        TAILQ_REMOVE(&planner->ready, plan, link);
    return plan;
}

bool cpir_planner_take_turn(struct cpir_planner *planner, double now)
{
    if (now < planner->visit.next_turn)
        return false;
    struct cpir_block *block = cpir_due_block(planner, now);
    if (block == NULL) {
        struct cpir_block next = cpir_narrow_block(planner, NULL);
        block = cpir_block_begin(planner, &next);
    }
    cpir_block_take_turn(planner, block, now);
    return true;
}

static double earlier(double time, double other, double now)
{
    return other > now ? fmin(time, other) : time;
}

double cpir_planner_wake_time(const struct cpir_planner *planner, double now)
{
    double time =
        earlier(earlier(CPIR_NEVER, planner->visit.next_turn, now), planner->resume_at, now);
    const struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link)
        time = earlier(time, block->resume_at, now);
    return time;
}

/* A page that never verifies must not be guessed again, or it would hold up its block for ever. */
static void settle_lane(struct cpir_page_table *table, const struct cpir_lane *lane,
                        enum cpir_page_state outcome, bool is_on_disk)
{
    uint32_t number = lane->page != NULL ? lane->page->number : lane->number;
    if (is_on_disk && number != CPIR_NO_PAGE)
        cpir_table_found_on_disk(table, number,
                                 cpir_lane_is_needed(lane) ? CPIR_DISK_AHEAD : CPIR_DISK_FILL);
    if (lane->page == NULL || lane->index > 0)
        return;
    if (outcome == CPIR_PAGE_FAILED && number != CPIR_NO_PAGE)
        table->is_passed[number] = true;
    cpir_table_settle(table, lane->page, outcome);
    cpir_table_unpin(table, lane->page);
}

/* A lane for a random page may have brought theirs to the disk. */
static void release_waits_for_disk(struct cpir_planner *planner)
{
    for (struct cpir_wait *wait = TAILQ_FIRST(&planner->queue), *next; wait != NULL; wait = next) {
        next = TAILQ_NEXT(wait, link);
        if (cpir_table_holds(&planner->table, wait->file->first + wait->page))
            cpir_dequeue(planner, wait);
    }
}

void cpir_planner_finish(struct cpir_planner *planner, struct cpir_retrieval_plan *plan,
                         enum cpir_page_state outcome, double now, double pause)
{
    note_event(planner, now);
    for (uint32_t lane = 0; lane < plan->width; lane++)
        settle_lane(&planner->table, &plan->lanes[lane], outcome, plan->is_on_disk);
    if (plan->is_on_disk)
        release_waits_for_disk(planner);
    if (outcome != CPIR_PAGE_READY)
        planner->resume_at = now + pause;
    cpir_block_settle(planner, plan, outcome, now, pause);
    free(plan->lanes);
    free(plan);
}

bool cpir_planner_is_idle(const struct cpir_planner *planner)
{
    bool owes = !TAILQ_EMPTY(&planner->blocks) || !TAILQ_EMPTY(&planner->lost) ||
                (planner->visit.was_needed && planner->table.page_count > 0);
    return planner->lanes_in_flight == 0 && TAILQ_EMPTY(&planner->queue) &&
           (planner->never_stops || !owes);
}

bool cpir_planner_has_the_rest(struct cpir_planner *planner)
{
    if (planner->sections.of[0].has_batches)
        return planner->has_all_pages;
    struct cpir_file *file = NULL;
    TAILQ_FOREACH (file, &planner->files, by_use)
        if (file->users > 1 || cpir_missing_ahead(planner, file) > 0)
            return false;
    return true;
}

unsigned cpir_planner_blocks_of_closed_files(const struct cpir_planner *planner)
{
    unsigned count = 0;
    const struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link)
        count += block->file != NULL && block->file->users == 0;
    return count;
}
