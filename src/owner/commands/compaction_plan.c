#include "owner/commands/compaction_plan.h"

#include <stdlib.h>

#define SMALL_PART 4      /* a run is small below this part of a full segment */
#define MOST_SMALL_RUNS 3 /* of one size class are not worth a generation */

struct run {
    size_t first, end;
    uint64_t pages;
    uint64_t kept_pages; /* the live ones of the segments that are kept so far */
    size_t kept;
    bool has_old_files;
};

struct planner {
    const struct cpir_segment_use *uses;
    size_t count;
    struct cpir_compaction_limits limits;
    enum cpir_fate *fates;
    struct cpir_compaction_step step;
};

/* False after the last. `run` starts as zeros. */
static bool next_run(const struct planner *planner, struct run *run)
{
    *run = (struct run){.first = run->end, .end = run->end};
    while (run->end < planner->count &&
           (run->end == run->first || planner->uses[run->end].continues)) {
        const struct cpir_segment_use *use = &planner->uses[run->end];
        bool is_kept = planner->fates[run->end++] == CPIR_KEEP;
        run->pages += use->pages;
        run->kept_pages += is_kept ? use->live_pages : 0;
        run->kept += is_kept;
        run->has_old_files |= use->has_old_files;
    }
    return run->end > run->first;
}

static bool is_small(const struct planner *planner, const struct run *run)
{
    return !run->has_old_files && run->pages * SMALL_PART < planner->limits.full_pages;
}

static void take(struct planner *planner, size_t i, enum cpir_fate fate)
{
    if (planner->fates[i] == CPIR_KEEP) {
        planner->step.segments++;
        planner->step.cost += planner->uses[i].live_pages;
        planner->step.gain += planner->uses[i].pages;
    }
    planner->fates[i] = fate;
}

static int emptiest_first(const void *left, const void *right, void *context)
{
    const struct planner *planner = context;
    size_t i = *(const size_t *)left, j = *(const size_t *)right;
    const struct cpir_segment_use *a = &planner->uses[i], *b = &planner->uses[j];
    int order =
        cpir_compare((uint64_t)a->live_pages * b->pages, (uint64_t)b->live_pages * a->pages);
    return order != 0 ? order : cpir_compare(i, j);
}

static void take_dead(struct planner *planner)
{
    CPIR_FREED size_t *order = cpir_alloc(planner->count + 1, sizeof *order);
    size_t count = 0;
    for (size_t i = 0; i < planner->count; i++) {
        const struct cpir_segment_use *use = &planner->uses[i];
        planner->fates[i] = CPIR_KEEP;
        if (!use->has_old_files && (use->live_pages == 0 || use->dead_bytes > 0))
            order[count++] = i;
    }
    qsort_r(order, count, sizeof *order, emptiest_first, planner);
    struct cpir_compaction_step *step = &planner->step;
    for (size_t i = 0; i < count; i++) {
        uint64_t cost = planner->uses[order[i]].live_pages;
        if (cost <= planner->limits.budget - step->cost)
            take(planner, order[i], CPIR_REWRITE);
        else if (step->postponed++ == 0 || cost < step->next_cost)
            step->next_cost = cost;
    }
}

/* Merging frees next to nothing, so it waits for a step that has room for everything. */
static void take_runs(struct planner *planner)
{
    size_t small_runs[CPIR_SIZE_CLASSES] = {0};
    uint64_t small_pages[CPIR_SIZE_CLASSES] = {0}, cost = planner->step.cost;
    for (struct run run = {0}; next_run(planner, &run);) {
        unsigned size_class = planner->uses[run.first].size_class;
        small_runs[size_class] += is_small(planner, &run);
        small_pages[size_class] += is_small(planner, &run) ? run.kept_pages : 0;
    }
    for (size_t i = 0; i < CPIR_SIZE_CLASSES; i++)
        cost += small_runs[i] > MOST_SMALL_RUNS ? small_pages[i] : 0;
    bool merges = planner->step.postponed == 0 && cost <= planner->limits.budget;
    for (struct run run = {0}; next_run(planner, &run);)
        if (run.kept == 0 || (merges && is_small(planner, &run) &&
                              small_runs[planner->uses[run.first].size_class] > MOST_SMALL_RUNS))
            for (size_t i = run.first; i < run.end; i++)
                take(planner, i, CPIR_MERGE);
}

struct cpir_compaction_step cpir_plan_compaction(const struct cpir_segment_use uses[], size_t count,
                                                 struct cpir_compaction_limits limits,
                                                 enum cpir_fate fates[])
{
    struct planner planner = {.uses = uses, .count = count, .limits = limits};
    planner.fates = fates;
    take_dead(&planner);
    take_runs(&planner);
    return planner.step;
}
