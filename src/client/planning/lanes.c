#include "client/planning/lanes.h"

#include <stdlib.h>

#include "client/planning/positions.h"

#define AHEAD_FOR_ONE_BEHIND 2
#define CACHES_TO_SEARCH 8 /* the distance within which a page counts as a neighbour */

/* Why a page is worth its lane, the best reason first. */
enum reason {
    AWAITED,
    REST_OF_RUN, /* under pad=max, where the largest file needs every lane of its run */
    REST_OF_FILE,
    START_OF_FILE,
    NEIGHBOUR,
    NOTHING,
};

struct candidate {
    enum reason reason;
    uint64_t distance;
    uint32_t number;
    struct cpir_file *file;
};

struct filling {
    struct cpir_planner *planner;
    struct cpir_retrieval_plan *plan;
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
    enum reason own = file->users == 0                                           ? NEIGHBOUR
                      : file == plan->file && plan->schedule.pad == CPIR_PAD_MAX ? REST_OF_RUN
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
static enum cpir_claim claim_of(const struct cpir_retrieval_plan *plan,
                                const struct candidate *candidate)
{
    if (candidate->reason >= START_OF_FILE)
        return plan->is_for_miss ? CPIR_CLAIM_ANY : CPIR_CLAIM_SPENT;
    return candidate->reason == AWAITED || candidate->file == plan->file ? CPIR_CLAIM_ALWAYS
                                                                         : CPIR_CLAIM_ANY;
}

/* The files that ride along share the disk, so that none pushes out its own next pages. */
static struct cpir_page *find_room(const struct filling *filling, const struct candidate *candidate)
{
    struct cpir_page_table *table = &filling->planner->table;
    enum cpir_claim claim = claim_of(filling->plan, candidate);
    bool may_spill = cpir_table_spills(table) && candidate->reason != AWAITED &&
                     (claim == CPIR_CLAIM_ALWAYS ||
                      candidate->distance * filling->file_count < table->disk_limit);
    struct cpir_page *page = cpir_table_add(
        table, candidate->number, may_spill && claim == CPIR_CLAIM_ALWAYS ? CPIR_CLAIM_ANY : claim);
    return page == NULL && may_spill ? cpir_table_add_for_disk(table, candidate->number) : page;
}

static void take_candidates(struct filling *filling)
{
    struct cpir_retrieval_plan *plan = filling->plan;
    struct cpir_page_table *table = &filling->planner->table;
    qsort(filling->best, plan->width, sizeof *filling->best, by_worth);
    enum reason worst = plan->schedule.brings_neighbours ? NEIGHBOUR : REST_OF_FILE;
    for (const struct candidate *best = filling->best;
         best < filling->best + plan->width && best->reason <= worst; best++) {
        struct cpir_page *page = find_room(filling, best);
        if (page == NULL)
            continue;
        plan->lanes[lane_of(filling, best->number)] = (struct cpir_lane){best->number, page, 0};
        if (best->reason >= START_OF_FILE)
            continue;
        cpir_table_spare(table, page);
        page->brought_for = best->file->id;
        plan->is_dummy = false;
        /* A retrieval that files share counts in the run of each, but for pad=max. */
        if (best->file != plan->file && best->file->served_in != table->round &&
            plan->schedule.pad != CPIR_PAD_MAX) {
            best->file->sent += plan->width;
            best->file->has_shared = true;
        }
        best->file->served_in = table->round;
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

void cpir_fill_lanes(struct cpir_planner *planner, struct cpir_retrieval_plan *plan,
                     struct cpir_wait *miss)
{
    CPIR_FREED struct candidate *best = cpir_alloc(plan->width, sizeof *best);
    struct filling filling = {planner, plan, &plan->schedule.section, best, 0};
    for (uint32_t lane = 0; lane < plan->width; lane++) {
        best[lane].reason = NOTHING;
        plan->lanes[lane].number = CPIR_NO_PAGE;
    }
    plan->is_dummy = true;
    if (planner->options->cache == 0 && miss != NULL) {
        fill_for_one_read(&filling, miss);
        return;
    }
    struct cpir_active active = cpir_active_files(planner, plan->file);
    filling.file_count = active.count;
    planner->table.round++;
    if (miss != NULL)
        offer_awaited(&filling, miss);
    const struct cpir_wait *wait = NULL;
    TAILQ_FOREACH (wait, &planner->queue, link)
        if (wait->file == plan->file || plan->schedule.pad != CPIR_PAD_MAX)
            offer_awaited(&filling, wait);
    for (unsigned i = 0; i < active.count; i++)
        offer_for(&filling, active.files[i]);
    take_candidates(&filling);
    serve_waits(planner);
}
