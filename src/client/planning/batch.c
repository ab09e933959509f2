#include "client/planning/batch.h"

#include <stdlib.h>

#include "drive/manifest/size_class.h"

struct cpir_widths cpir_batch_widths(const struct cpir_schedule *schedule, uint64_t lanes)
{
    /* With a lane for every page, nothing is left to place. */
    if (lanes >= schedule->shape.page_count)
        return (struct cpir_widths){1, {schedule->shape.page_count}};
    struct cpir_widths triple = {.count = CPIR_TRIPLE};
    return cpir_triple_of(lanes, triple.of) ? triple
                                            : (struct cpir_widths){(unsigned)lanes, {1, 1}};
}

struct matching {
    const struct cpir_widths *widths;
    uint32_t *lanes;
    uint32_t *queue;
    uint32_t *came_from; /* for each lane that the search has reached */
    size_t *reached_in;  /* the search that last did */
    size_t search;
    size_t queued;
};

#define FROM_OUTSIDE UINT32_MAX

static void reach_lanes_of(struct matching *matching, uint32_t page, uint32_t from)
{
    uint32_t first = 0;
    for (unsigned i = 0; i < matching->widths->count; first += matching->widths->of[i++]) {
        uint32_t lane = first + page % matching->widths->of[i];
        if (matching->reached_in[lane] == matching->search)
            continue;
        matching->reached_in[lane] = matching->search;
        matching->came_from[lane] = from;
        matching->queue[matching->queued++] = lane;
    }
}

/* Looks for a free lane, breadth first, and moves each page on the way there one lane on. The lanes
 * of a search that fails lead to no free one, so the next search passes over them. */
static bool place(struct matching *matching, uint32_t page)
{
    matching->queued = 0;
    reach_lanes_of(matching, page, FROM_OUTSIDE);
    for (size_t next = 0; next < matching->queued; next++) {
        uint32_t lane = matching->queue[next];
        if (matching->lanes[lane] != CPIR_NO_PAGE) {
            reach_lanes_of(matching, matching->lanes[lane], lane);
            continue;
        }
        for (; matching->came_from[lane] != FROM_OUTSIDE; lane = matching->came_from[lane])
            matching->lanes[lane] = matching->lanes[matching->came_from[lane]];
        matching->lanes[lane] = page;
        matching->search++;
        return true;
    }
    return false;
}

size_t cpir_batch_place(const struct cpir_widths *widths, const uint32_t pages[], size_t count,
                        uint32_t lanes[])
{
    size_t total = 0, placed = 0;
    for (unsigned i = 0; i < widths->count; i++)
        total += widths->of[i];
    CPIR_FREED uint32_t *queue = cpir_alloc(total, sizeof *queue);
    CPIR_FREED uint32_t *came_from = cpir_alloc(total, sizeof *came_from);
    CPIR_FREED size_t *reached_in = cpir_alloc(total, sizeof *reached_in);
    struct matching matching = {widths, lanes, queue, came_from, reached_in, 1, 0};
    for (size_t lane = 0; lane < total; lane++)
        lanes[lane] = CPIR_NO_PAGE;
    for (size_t i = 0; i < count && placed < total; i++)
        placed += place(&matching, pages[i]);
    return placed;
}

static bool fits(const struct cpir_schedule *schedule, uint64_t total, const uint32_t pages[],
                 size_t count)
{
    struct cpir_widths widths = cpir_batch_widths(schedule, total);
    CPIR_FREED uint32_t *lanes = cpir_alloc(total, sizeof *lanes);
    return cpir_batch_place(&widths, pages, count, lanes) == count;
}

uint64_t cpir_batch_padded(const struct cpir_schedule *schedule, uint64_t pages)
{
    uint64_t largest = schedule->section.largest;
    bool is_like_a_file = schedule->pad == CPIR_PAD_POW2 ||
                          (schedule->pad == CPIR_PAD_CLASS && pages <= largest) ||
                          (schedule->pad == CPIR_PAD_NONE && pages > schedule->widest);
    uint64_t lanes = is_like_a_file ? cpir_padded_pages(schedule, pages, largest)
                                    : cpir_size_above(schedule, pages);
    return cpir_min(lanes, schedule->shape.page_count);
}

uint64_t cpir_batch_grown(const struct cpir_schedule *schedule, uint64_t lanes, size_t left_over)
{
    uint64_t next = cpir_batch_padded(schedule, lanes + left_over);
    return next >= lanes + left_over ? next : lanes + cpir_size_above(schedule, left_over);
}

struct cpir_batch_shape cpir_batch_shape(const struct cpir_sections *sections,
                                         const uint32_t pages[], size_t count, uint64_t least)
{
    struct cpir_schedule drive = cpir_sections_joined(sections, 0, CPIR_CLASSES - 1);
    uint64_t lanes = cpir_batch_padded(&drive, cpir_max(count, cpir_min(least, drive.widest)));
    while (lanes <= drive.widest && !fits(&drive, lanes, pages, count))
        lanes = cpir_batch_grown(&drive, lanes, 1);
    /* Whole files lie no higher than one of the batch's own size. Part of a larger one may. */
    unsigned last_class = cpir_class_of(drive.page_size, lanes);
    for (size_t i = 0; i < count; i++)
        last_class = (unsigned)cpir_max(
            last_class, cpir_section_of_page(sections, pages[i])->section.classes.first_class);
    return (struct cpir_batch_shape){lanes, last_class};
}
