#include "client/planning/schedule.h"

#include "drive/manifest/size_class.h"
#include "pir/banawan_ulukus.h"
#include "pir/wire.h"

#define WIDEST (64 * CPIR_MIB)
#define LARGEST_DOWNLOAD (162 * CPIR_MIB) /* of one retrieval */
#define RETRIEVALS_IN_CACHE 4

/* Each includes the byte itself. A program on compressed files uses fewer stored bytes, and at the
 * same rate it would wait for more narrow retrievals before it widens. */
#define CREDIT 4
#define CREDIT_WITH_CLASSES 5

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
        .credit_per_byte = cpir_features_of(manifest).size_classes ? CREDIT_WITH_CLASSES : CREDIT,
        .pad = options->cover > 0 ? CPIR_PAD_NONE : options->pad,
        .has_one_width = options->cover > 0 || options->cache == 0,
        .brings_neighbours = !cpir_features_of(manifest).page_per_file,
    };
    if (!cpir_shape_check(&schedule->shape, error))
        return false;
    schedule->widest = widest(schedule, options);
    schedule->narrowest =
        schedule->has_one_width
            ? schedule->widest
            : (uint32_t)cpir_min(cpir_class_top(schedule->page_size, 0), schedule->widest);
    return true;
}

static uint64_t top_above(const struct cpir_schedule *schedule, uint64_t pages)
{
    return cpir_class_top(schedule->page_size, cpir_class_of(schedule->page_size, pages));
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

/* Each step ends on the top of a class if it can, so that only long runs need dummies. Nothing
 * lies beyond the largest file, as every backend knows. */
uint32_t cpir_step_width(const struct cpir_schedule *schedule, uint64_t sent, uint64_t largest)
{
    if (schedule->has_one_width)
        return schedule->widest;
    if (schedule->pad == CPIR_PAD_POW2)
        return (uint32_t)pow2_width(schedule, pow2_steps_for(schedule, sent + 1) - 1);
    uint64_t width = cpir_min(top_above(schedule, sent + 1) - sent, schedule->widest);
    if (largest > sent)
        width = cpir_min(width, cpir_max(largest - sent, schedule->narrowest));
    return (uint32_t)width;
}

uint64_t cpir_padded_pages(const struct cpir_schedule *schedule, uint64_t pages, uint64_t largest)
{
    largest = cpir_max(largest, pages);
    if (schedule->pad == CPIR_PAD_MAX)
        return largest;
    if (schedule->pad == CPIR_PAD_NONE || pages == 0)
        return pages;
    return schedule->pad == CPIR_PAD_POW2 ? pow2_padded_pages(schedule, pages)
                                          : cpir_min(top_above(schedule, pages), largest);
}

uint32_t cpir_rung_within(const struct cpir_schedule *schedule, uint64_t pages)
{
    if (pages >= schedule->widest)
        return schedule->widest;
    uint64_t best = schedule->narrowest;
    for (unsigned size_class = 1;; size_class++) {
        uint64_t rung = cpir_class_top(schedule->page_size, size_class) -
                        cpir_class_top(schedule->page_size, size_class - 1);
        if (rung > pages)
            return (uint32_t)best;
        best = cpir_max(best, rung);
    }
}

struct cpir_cost cpir_cost_of_width(const struct cpir_schedule *schedule, uint32_t width)
{
    struct cpir_shape shape = schedule->shape;
    shape.width = width;
    return (struct cpir_cost){
        1,
        shape.live * cpir_query_body_size(&shape),
        shape.live * (CPIR_ANSWER_HEADER_SIZE + shape.scheme->answer_size(&shape)),
    };
}

struct cpir_cost cpir_cost_of_run(const struct cpir_schedule *schedule, uint64_t pages)
{
    uint64_t largest = schedule->section.largest;
    uint64_t padded = cpir_padded_pages(schedule, pages, largest);
    struct cpir_cost total = {0};
    for (uint64_t sent = 0; sent < padded;) {
        uint32_t width = cpir_step_width(schedule, sent, largest);
        uint64_t stretch = cpir_min(top_above(schedule, sent + 1), padded) - sent;
        uint64_t times = width == schedule->widest ? cpir_max(stretch / width, 1) : 1;
        struct cpir_cost one = cpir_cost_of_width(schedule, width);
        total.retrievals += times;
        total.up += times * one.up;
        total.down += times * one.down;
        sent += times * width;
    }
    return total;
}
