#include "client/planning/lanes.h"

#include <stdlib.h>

#include "client/planning/blocks.h"
#include "client/planning/positions.h"

#define AHEAD_FOR_ONE_BEHIND 2
#define CACHES_TO_SEARCH 8 /* the distance within which a page counts as a neighbour */

/* Why a page is worth its lane, the best reason first. */
enum reason {
    IN_BATCH,
    AWAITED,
    REST_OF_PADDED, /* under pad=max, where the largest file needs every lane of its block */
    REST_OF_FILE,
    START_OF_FILE,
    NEIGHBOUR,
    NOTHING,
};

struct candidate {
    enum reason reason;
    uint64_t distance;
    uint32_t number;
    struct cpir_file *file; /* NULL in a batch */
};

struct filling {
    struct cpir_planner *planner;
    struct cpir_retrieval_plan *plan;
    struct cpir_file *file; /* that it is for, or NULL */
    bool is_for_miss;
    bool is_repeat;
    const struct cpir_span *section;
    struct candidate *best; /* for each lane */
    unsigned file_count;    /* that it serves */
};

static bool is_in_section(const struct filling *filling, uint32_t number)
{
    return number - filling->section->first_page < filling->section->page_count;
}

static uint32_t lane_of(const struct filling *filling, uint32_t number)
{
    /* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): a retrieval has at least one lane */
    return (number - filling->section->first_page) % filling->plan->width;
}

static int by_worth(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    if (a->reason != b->reason)
        return cpir_compare(a->reason, b->reason);
    return cpir_compare(a->distance, b->distance);
}

static void offer(struct filling *filling, struct candidate candidate)
{
    struct candidate *best = &filling->best[lane_of(filling, candidate.number)];
    if (by_worth(&candidate, best) < 0)
        *best = candidate;
}

static void offer_awaited(struct filling *filling, const struct cpir_wait *wait)
{
    uint32_t number = wait->file->first + wait->page;
    if (is_in_section(filling, number))
        offer(filling, (struct candidate){AWAITED, 0, number, wait->file});
}

/* The first page of a lane that is worth bringing, from `number` on in steps of `stride`, or
 * CPIR_NO_PAGE. Those below `needed_end` are worth it even if they have been read before. */
static uint32_t first_missing(const struct filling *filling, int64_t number, int64_t stride,
                              int64_t needed_end)
{
    const struct cpir_page_table *table = &filling->planner->table;
    uint64_t steps = CACHES_TO_SEARCH * table->limit / filling->plan->width + 1;
    for (; steps-- > 0 && number >= 0 && is_in_section(filling, (uint32_t)number); number += stride)
        if (number < needed_end ? !cpir_table_holds(table, (uint32_t)number)
                                : cpir_table_lacks(table, (uint32_t)number))
            return (uint32_t)number;
    return CPIR_NO_PAGE;
}

/* In a divided file, what has been read is another reader's part. */
static void offer_around(struct filling *filling, struct cpir_file *file, bool is_divided)
{
    const struct cpir_retrieval_plan *plan = filling->plan;
    int64_t width = plan->width, here = file->first + file->at.page;
    int64_t gap = here + cpir_held_ahead(filling->planner, file);
    enum reason own = file->users == 0                                              ? NEIGHBOUR
                      : file == filling->file && plan->schedule.pad == CPIR_PAD_MAX ? REST_OF_PADDED
                                                                                    : REST_OF_FILE;
    if (is_divided)
        own = START_OF_FILE;
    for (int64_t i = 0; i < width; i++) {
        uint32_t ahead =
            first_missing(filling, gap + i, width, is_divided ? 0 : file->first + file->pages);
        if (ahead != CPIR_NO_PAGE)
            offer(filling, (struct candidate){ahead < file->first + file->pages ? own : NEIGHBOUR,
                                              (uint64_t)(ahead - here), ahead, file});
        uint32_t behind = first_missing(filling, here - 1 - i, -width, 0);
        if (behind != CPIR_NO_PAGE)
            offer(filling,
                  (struct candidate){
                      behind >= file->first && own != NEIGHBOUR ? START_OF_FILE : NEIGHBOUR,
                      (uint64_t)(here - behind) * AHEAD_FOR_ONE_BEHIND, behind, file});
    }
}

static void spare_what_is_next(struct cpir_planner *planner, struct cpir_file *file)
{
    uint32_t here = file->first + file->at.page;
    for (uint32_t i = cpir_held_ahead(planner, file); i-- > 0;) {
        struct cpir_page *page = cpir_table_find(&planner->table, here + i);
        if (page != NULL)
            cpir_table_spare(&planner->table, page);
    }
}

struct divided {
    struct filling *filling;
    struct cpir_file *file;
};

static void spare_or_offer(void *context, uint32_t number, uint32_t distance)
{
    const struct divided *divided = context;
    struct cpir_page_table *table = &divided->filling->planner->table;
    if (cpir_table_find(table, number) != NULL)
        cpir_table_spare(table, cpir_table_find(table, number));
    else if (!cpir_table_holds(table, number) && is_in_section(divided->filling, number))
        offer(divided->filling, (struct candidate){REST_OF_FILE, distance, number, divided->file});
}

static void offer_for(struct filling *filling, struct cpir_file *file)
{
    bool is_divided = cpir_is_divided(filling->planner, file);
    if (is_divided)
        cpir_visit_parts(filling->planner, file, spare_or_offer, &(struct divided){filling, file});
    else
        spare_what_is_next(filling->planner, file);
    if (is_in_section(filling, file->first))
        offer_around(filling, file, is_divided);
}

/* A guess that no miss has prompted does not push out what may still be read. */
static enum cpir_claim claim_of(const struct filling *filling, const struct candidate *candidate)
{
    if (candidate->reason >= START_OF_FILE)
        return filling->is_for_miss ? CPIR_CLAIM_ANY : CPIR_CLAIM_SPENT;
    return candidate->reason <= AWAITED || candidate->file == filling->file ? CPIR_CLAIM_ALWAYS
                                                                            : CPIR_CLAIM_ANY;
}

/* The files that ride along share the disk, so that none pushes out its own next pages. */
static struct cpir_page *find_room(const struct filling *filling, const struct candidate *candidate)
{
    struct cpir_page_table *table = &filling->planner->table;
    enum cpir_claim claim = claim_of(filling, candidate);
    bool may_spill = cpir_table_spills(table) && candidate->reason != AWAITED &&
                     (claim == CPIR_CLAIM_ALWAYS ||
                      candidate->distance * filling->file_count < table->disk_limit);
    struct cpir_page *page = cpir_table_add(
        table, candidate->number, may_spill && claim == CPIR_CLAIM_ALWAYS ? CPIR_CLAIM_ANY : claim);
    return page == NULL && may_spill ? cpir_table_add_for_disk(table, candidate->number) : page;
}

/* A retrieval that files share counts for each, but for pad=max. Steps have counted themselves. */
static void count_for(const struct filling *filling, struct cpir_file *file)
{
    const struct cpir_retrieval_plan *plan = filling->plan;
    uint64_t round = filling->planner->table.round;
    bool is_own_step = file == filling->file && plan->block->kind == CPIR_BLOCK_STEPS;
    if (file->served_in != round && !is_own_step && !filling->is_repeat &&
        plan->schedule.pad != CPIR_PAD_MAX) {
        file->sent += plan->width;
        file->has_shared |= file != filling->file;
    }
    file->served_in = round;
}

static void take_candidates(struct filling *filling)
{
    struct cpir_retrieval_plan *plan = filling->plan;
    struct cpir_page_table *table = &filling->planner->table;
    qsort(filling->best, plan->width, sizeof *filling->best, by_worth);
    enum reason worst = plan->schedule.brings_neighbours ? NEIGHBOUR : REST_OF_FILE;
    for (const struct candidate *best = filling->best;
         best < filling->best + plan->width && best->reason <= worst; best++) {
        struct cpir_page *page =
            cpir_table_find(table, best->number) != NULL ? NULL : find_room(filling, best);
        if (page == NULL)
            continue;
        plan->lanes[lane_of(filling, best->number)] = (struct cpir_lane){best->number, page, 0};
        if (best->reason >= START_OF_FILE)
            continue;
        cpir_table_spare(table, page);
        page->brought_for = best->file != NULL ? best->file->id : CPIR_MANY_FILES;
        plan->is_dummy = false;
        if (best->file != NULL && plan->block->kind != CPIR_BLOCK_BATCH)
            count_for(filling, best->file);
    }
}

static void serve_wait(struct cpir_planner *planner, struct cpir_wait *wait, struct cpir_page *page)
{
    cpir_dequeue(planner, wait);
    cpir_table_pin(page);
    wait->entry = page;
}

static void serve_waits(struct cpir_planner *planner)
{
    for (struct cpir_wait *wait = TAILQ_FIRST(&planner->queue), *next; wait != NULL; wait = next) {
        next = TAILQ_NEXT(wait, link);
        struct cpir_page *page = cpir_table_find(&planner->table, wait->file->first + wait->page);
        if (page != NULL)
            serve_wait(planner, wait, page);
    }
}

/* Under cache=none each read is a retrieval of its own. */
static void fill_for_one_read(struct filling *filling, struct cpir_wait *miss)
{
    uint32_t first = miss->file->first + miss->page;
    uint32_t count = 1;
    while (count < cpir_min(miss->count, filling->plan->width) &&
           is_in_section(filling, first + count))
        count++;
    struct cpir_page *page = cpir_table_unlisted(count);
    for (uint32_t i = 0; i < count; i++)
        filling->plan->lanes[lane_of(filling, first + i)] = (struct cpir_lane){first + i, page, i};
    filling->plan->is_dummy = false;
    serve_wait(filling->planner, miss, page);
}

/* Some beyond `placed` have been placed ahead of their turn. */
static void spare_batches(struct cpir_planner *planner)
{
    const struct cpir_block *block = NULL;
    TAILQ_FOREACH (block, &planner->blocks, link) {
        size_t end =
            cpir_min(block->pages.count, block->placed + 2 * (size_t)block->schedule.widest);
        for (size_t i = end; i-- > block->read;) {
            struct cpir_page *page = cpir_table_find(&planner->table, block->pages.of[i]);
            if (page != NULL)
                cpir_table_spare(&planner->table, page);
        }
    }
}

/* The waits of its own file come first, so that one of them is sure of a lane. */
static void offer_waits(struct filling *filling)
{
    const struct cpir_wait *wait = NULL;
    TAILQ_FOREACH (wait, &filling->planner->queue, link)
        if (filling->file != NULL && wait->file == filling->file)
            offer_awaited(filling, wait);
    TAILQ_FOREACH (wait, &filling->planner->queue, link)
        if (filling->plan->schedule.pad != CPIR_PAD_MAX)
            offer_awaited(filling, wait);
}

/* `placed` has a page of a batch or CPIR_NO_PAGE for each lane, or is NULL. */
static void fill(struct cpir_planner *planner, struct cpir_retrieval_plan *plan,
                 const uint32_t placed[], bool is_repeat)
{
    CPIR_FREED struct candidate *best = cpir_alloc(plan->width, sizeof *best);
    struct filling filling = {.planner = planner,
                              .plan = plan,
                              .file = plan->schedule.widens ? plan->block->file : NULL,
                              .is_for_miss = !TAILQ_EMPTY(&planner->queue),
                              .is_repeat = is_repeat,
                              .section = &plan->schedule.section,
                              .best = best};
    for (uint32_t lane = 0; lane < plan->width; lane++) {
        bool is_placed = placed != NULL && placed[lane] != CPIR_NO_PAGE;
        best[lane] = (struct candidate){.reason = is_placed ? IN_BATCH : NOTHING,
                                        .number = is_placed ? placed[lane] : CPIR_NO_PAGE};
        plan->lanes[lane].number = CPIR_NO_PAGE;
    }
    plan->is_dummy = true;
    struct cpir_wait *miss = TAILQ_FIRST(&planner->queue);
    if (planner->options->traffic == CPIR_TRAFFIC_EVERY_READ && miss != NULL) {
        fill_for_one_read(&filling, miss);
        return;
    }
    struct cpir_active active = cpir_active_files(planner, filling.file);
    filling.file_count = active.count;
    planner->table.round++;
    spare_batches(planner);
    offer_waits(&filling);
    for (unsigned i = 0; i < active.count; i++)
        offer_for(&filling, active.files[i]);
    take_candidates(&filling);
    serve_waits(planner);
}

/* A lane for each of a batch's next pages, or for as many as fit; for free(). A few more are tried
 * than there are lanes, since scattered ones do not all fit. */
static uint32_t *place_batch(const struct cpir_planner *planner,
                             struct cpir_retrieval_plan *const plans[], unsigned count)
{
    const struct cpir_block *block = plans[0]->block;
    struct cpir_widths widths = {.count = count};
    size_t total = 0, found = 0;
    for (unsigned i = 0; i < count; i++)
        total += widths.of[i] = plans[i]->width;
    size_t most = total + total / 4;
    CPIR_FREED uint32_t *pages = cpir_alloc(most, sizeof *pages);
    for (size_t i = block->placed; i < block->pages.count && found < most; i++)
        if (!cpir_table_holds(&planner->table, block->pages.of[i]))
            pages[found++] = block->pages.of[i];
    uint32_t *lanes = cpir_alloc(total, sizeof *lanes);
    cpir_batch_place(&widths, pages, found, lanes);
    return lanes;
}

void cpir_fill_lanes(struct cpir_planner *planner, struct cpir_retrieval_plan *const plans[],
                     unsigned count, bool is_repeat)
{
    bool is_batch = plans[0]->block->kind == CPIR_BLOCK_BATCH;
    CPIR_FREED uint32_t *placed = is_batch ? place_batch(planner, plans, count) : NULL;
    for (size_t i = 0, first = 0; i < count; first += plans[i++]->width) {
        fill(planner, plans[i], is_batch ? placed + first : NULL, is_repeat);
        struct cpir_block *block = NULL;
        TAILQ_FOREACH (block, &planner->blocks, link)
            while (block->placed < block->pages.count &&
                   cpir_table_holds(&planner->table, block->pages.of[block->placed]))
                block->placed++;
    }
}
