#include "client/planning/schedule.h"

#include <limits.h>

#include "drive/manifest/size_class.h"
#include "pir/banawan_ulukus.h"
#include "pir/wire.h"

#define WIDEST (64 * CPIR_MIB)
#define LARGEST_DOWNLOAD (162 * CPIR_MIB) /* of one retrieval */
#define RETRIEVALS_IN_CACHE 4

#define FIRST_BLOCK 4
#define LONGEST_BLOCK 8
#define SHORTEST_BURST 16
#define SINGLES_AT_ONCE 3 /* misses beyond these wait, and then share a retrieval */

/* Lets a program ask for its next page in time, so that every other retrieval is not a guess. */
#define PAUSE_SECONDS 0.015

/* The widths under pad=pow2, of which the last repeats. They define that option's classes. */
static const uint64_t pow2_steps[] = {
    256 * CPIR_KIB, 768 * CPIR_KIB, 3 * CPIR_MIB, 12 * CPIR_MIB, 16 * CPIR_MIB, 32 * CPIR_MIB,
};

static const struct cpir_scheme *pick_scheme(const struct cpir_manifest *manifest,
                                             uint32_t page_count,
                                             const struct cpir_options *options)
{
    if (options->scheme != NULL)
        return options->scheme;
    if (options->collude > 1)
        return &cpir_star;
    struct cpir_error too_many;
    uint64_t rows = 0;
    bool paper = cpir_features_of(manifest).page_per_file && !options->trim &&
                 cpir_banawan_ulukus_rows(manifest->code.n, page_count, &rows, &too_many);
    return paper ? &cpir_banawan_ulukus : &cpir_rotation;
}

/* Fewer backends send more each, so the width has to suit the fewest that can serve. */
static uint32_t widest(const struct cpir_schedule *schedule, const struct cpir_options *options)
{
    struct cpir_shape shape = schedule->shape;
    if (!schedule->brings_neighbours || shape.scheme == &cpir_banawan_ulukus)
        return 1;
    uint64_t bytes = options->cache > 0 ? cpir_min(WIDEST, options->cache / RETRIEVALS_IN_CACHE)
                                        : CPIR_SMALLEST_CLASS;
    if (options->cover > 0)
        bytes = cpir_min(bytes, options->cover_width);
    uint64_t width = cpir_min(cpir_divide_up(bytes, schedule->page_size), shape.page_count);
    width = cpir_min(width, LARGEST_DOWNLOAD / (shape.scheme->answer_size(&shape) * shape.live));
    shape.live = shape.k + shape.collude;
    width = cpir_min(width, CPIR_MAX_ANSWER_SIZE / shape.scheme->answer_size(&shape));
    return (uint32_t)cpir_max(width, 1);
}

static void apply_options(struct cpir_schedule *schedule, const struct cpir_options *options)
{
    schedule->pad = CPIR_PAD_NONE;
    schedule->first_block = schedule->longest_block = schedule->at_once = 1;
    if (options->traffic == CPIR_TRAFFIC_EVERY_READ) {
        schedule->at_once = UINT_MAX;
        return;
    }
    if (options->traffic == CPIR_TRAFFIC_BURSTS || options->traffic == CPIR_TRAFFIC_COVER) {
        schedule->first_block = SHORTEST_BURST;
        schedule->longest_block = UINT_MAX;
        schedule->interval = options->cover;
        schedule->is_clocked = options->traffic == CPIR_TRAFFIC_COVER;
        schedule->pause = schedule->is_clocked ? 0 : PAUSE_SECONDS;
        return;
    }
    /* The paper's model has one retrieval for each file, and nothing around it. */
    bool is_papers = !schedule->brings_neighbours || schedule->shape.scheme == &cpir_banawan_ulukus;
    schedule->pad = options->pad == CPIR_PAD_VISIT && is_papers ? CPIR_PAD_CLASS : options->pad;
    schedule->widens = true;
    schedule->has_batches = !is_papers && schedule->pad != CPIR_PAD_MAX;
    if (schedule->pad == CPIR_PAD_VISIT) {
        schedule->first_block = FIRST_BLOCK;
        schedule->longest_block = LONGEST_BLOCK;
        schedule->pause = PAUSE_SECONDS;
    } else {
        schedule->at_once = SINGLES_AT_ONCE;
    }
}

bool cpir_schedule_for(struct cpir_schedule *schedule, const struct cpir_manifest *manifest,
                       const struct cpir_span *section, const struct cpir_options *options,
                       struct cpir_error *error)
{
    *schedule = (struct cpir_schedule){
        .section = *section,
        .shape = {.scheme = pick_scheme(manifest, section->page_count, options),
                  .k = manifest->code.k,
                  .live = manifest->code.n,
                  .page_count = (uint32_t)cpir_max(section->page_count, 1),
                  .share_size = manifest->share_size,
                  .width = 1,
                  .collude = options->collude,
                  .trim = options->trim,
                  .section = section->classes},
        .page_size = cpir_page_size(manifest),
        .brings_neighbours = !cpir_features_of(manifest).page_per_file,
    };
    if (!cpir_shape_check(&schedule->shape, error))
        return false;
    apply_options(schedule, options);
    schedule->narrowest = schedule->widest = widest(schedule, options);
    if (schedule->widens)
        schedule->narrowest =
            (uint32_t)cpir_min(cpir_class_top(schedule->page_size, 0), schedule->widest);
    return true;
}

static uint64_t size_of_rank(const struct cpir_schedule *schedule, unsigned rank)
{
    bool doubles = schedule->pad == CPIR_PAD_VISIT || schedule->pad == CPIR_PAD_NONE;
    return cpir_divide_up(CPIR_SMALLEST_CLASS << (doubles ? rank : 2 * rank), schedule->page_size);
}

uint64_t cpir_size_above(const struct cpir_schedule *schedule, uint64_t pages)
{
    unsigned rank = 0;
    while (size_of_rank(schedule, rank) < pages)
        rank++;
    return size_of_rank(schedule, rank);
}

uint64_t cpir_size_within(const struct cpir_schedule *schedule, uint64_t pages)
{
    uint64_t size = 0;
    for (unsigned rank = 0; size_of_rank(schedule, rank) <= pages; rank++)
        size = size_of_rank(schedule, rank);
    return size;
}

static uint64_t pow2_width(const struct cpir_schedule *schedule, uint64_t step)
{
    uint64_t bytes = pow2_steps[cpir_min(step, CPIR_COUNT(pow2_steps) - 1)];
    return cpir_max(cpir_min(cpir_divide_up(bytes, schedule->page_size), schedule->widest), 1);
}

static uint64_t pow2_steps_for(const struct cpir_schedule *schedule, uint64_t pages)
{
    uint64_t steps = 0;
    for (; pages > 0 && steps < CPIR_COUNT(pow2_steps); steps++)
        pages -= cpir_min(pages, pow2_width(schedule, steps));
    return steps + cpir_divide_up(pages, pow2_width(schedule, steps));
}

static uint64_t pow2_padded_pages(const struct cpir_schedule *schedule, uint64_t pages)
{
    uint64_t needed = pow2_steps_for(schedule, pages), steps = 1, sent = 0, step = 0;
    while (steps < needed)
        steps *= 2;
    for (; step < cpir_min(steps, CPIR_COUNT(pow2_steps)); step++)
        sent += pow2_width(schedule, step);
    return sent + (steps - step) * pow2_width(schedule, step);
}

/* Nothing lies beyond the largest file, as every backend knows. */
uint64_t cpir_padded_pages(const struct cpir_schedule *schedule, uint64_t pages, uint64_t largest)
{
    largest = cpir_max(largest, pages);
    if (schedule->pad == CPIR_PAD_MAX)
        return largest;
    if (schedule->pad == CPIR_PAD_NONE || pages == 0)
        return pages;
    return schedule->pad == CPIR_PAD_POW2 ? pow2_padded_pages(schedule, pages)
                                          : cpir_min(cpir_size_above(schedule, pages), largest);
}

/* Steps grow fourfold, since each costs the backends a scan, and end on the top of a class. Under
 * pad=visit the last may end halfway there. */
uint32_t cpir_step_width(const struct cpir_schedule *schedule, uint64_t sent, uint64_t pages,
                         uint64_t largest)
{
    if (!schedule->widens)
        return schedule->widest;
    if (schedule->pad == CPIR_PAD_POW2)
        return (uint32_t)pow2_width(schedule, pow2_steps_for(schedule, sent + 1) - 1);
    uint64_t page_size = schedule->page_size;
    uint64_t top = cpir_class_top(page_size, cpir_class_of(page_size, sent + 1));
    uint64_t width = cpir_min(top - sent, schedule->widest);
    uint64_t end =
        schedule->pad == CPIR_PAD_VISIT ? cpir_padded_pages(schedule, pages, largest) : largest;
    if (end > sent)
        width = cpir_min(width, cpir_max(end - sent, schedule->narrowest));
    return (uint32_t)width;
}
