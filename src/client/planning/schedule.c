#include "client/planning/schedule.h"

#include "pir/banawan_ulukus.h"
#include "pir/wire.h"

#define LARGEST_DOWNLOAD (81 * CPIR_MIB) /* of one retrieval; it bounds a reader's memory */
#define WINDOWS_IN_CACHE 4

/* A scan costs the same at any width, so widths grow fast. Their sums are 256 KiB, 1, 4, 16, 32
 * and 64 MiB. */
static const uint64_t step_bytes[CPIR_STEPS] = {
    256 * CPIR_KIB, 768 * CPIR_KIB, 3 * CPIR_MIB, 12 * CPIR_MIB, 16 * CPIR_MIB, 32 * CPIR_MIB,
};

static const struct cpir_scheme *pick_scheme(const struct cpir_manifest *manifest,
                                             const struct cpir_options *options)
{
    if (options->scheme != NULL)
        return options->scheme;
    if (options->collude > 1)
        return &cpir_star;
    struct cpir_error too_many;
    uint64_t rows = 0;
    bool paper = manifest->layout == CPIR_LAYOUT_FILES && !options->trim &&
                 cpir_banawan_ulukus_rows(manifest->code.n, manifest->page_count, &rows, &too_many);
    return paper ? &cpir_banawan_ulukus : &cpir_rotation;
}

/* Fewer backends send more each, so the width has to suit the fewest that can serve. */
static uint64_t widest(const struct cpir_schedule *schedule, const struct cpir_manifest *manifest,
                       const struct cpir_options *options)
{
    if (manifest->layout == CPIR_LAYOUT_FILES || schedule->shape.scheme == &cpir_banawan_ulukus)
        return 1;
    struct cpir_shape shape = schedule->shape;
    uint64_t width = LARGEST_DOWNLOAD / (shape.scheme->answer_size(&shape) * shape.live);
    shape.live = shape.k + shape.collude;
    width = cpir_min(width, CPIR_MAX_ANSWER_SIZE / shape.scheme->answer_size(&shape));
    if (options->cache > 0)
        width = cpir_min(width, options->cache / WINDOWS_IN_CACHE / cpir_page_size(manifest));
    return cpir_max(cpir_min(width, manifest->page_count), 1);
}

bool cpir_schedule_init(struct cpir_schedule *schedule, const struct cpir_manifest *manifest,
                        uint64_t largest, const struct cpir_options *options,
                        struct cpir_error *error)
{
    *schedule = (struct cpir_schedule){
        .shape = {.scheme = pick_scheme(manifest, options),
                  .k = manifest->code.k,
                  .live = manifest->code.n,
                  .page_count = (uint32_t)cpir_max(manifest->page_count, 1),
                  .share_size = manifest->share_size,
                  .width = 1,
                  .collude = options->collude,
                  .trim = options->trim},
        .pad = options->pad,
        .largest = largest,
    };
    if (!cpir_shape_check(&schedule->shape, error))
        return false;
    uint64_t most = widest(schedule, manifest, options);
    for (size_t step = 0; step < CPIR_STEPS; step++) {
        uint64_t bytes = options->cover > 0 ? cpir_max(options->cover_width, 1)
                                            : step_bytes[options->cache > 0 ? step : 0];
        schedule->widths[step] =
            (uint32_t)cpir_min(cpir_divide_up(bytes, cpir_page_size(manifest)), most);
    }
    return true;
}

uint64_t cpir_steps_for(const struct cpir_schedule *schedule, uint64_t pages)
{
    uint64_t steps = 0;
    for (; pages > 0 && steps < CPIR_STEPS; steps++)
        pages -= cpir_min(pages, schedule->widths[steps]);
    return steps + cpir_divide_up(pages, cpir_width_at(schedule, steps));
}

uint64_t cpir_padded_steps(const struct cpir_schedule *schedule, uint64_t steps)
{
    if (schedule->pad == CPIR_PAD_MAX)
        return cpir_max(steps, cpir_steps_for(schedule, schedule->largest));
    if (schedule->pad == CPIR_PAD_NONE || steps <= 1)
        return steps;
    return (uint64_t)1 << (64 - __builtin_clzll(steps - 1));
}

struct cpir_cost cpir_cost_of_width(const struct cpir_schedule *schedule, uint32_t width)
{
    struct cpir_shape shape = schedule->shape;
    shape.width = width;
    return (struct cpir_cost){
        shape.live * (CPIR_QUERY_HEADER_SIZE + shape.scheme->query_size(&shape)),
        shape.live * (CPIR_ANSWER_HEADER_SIZE + shape.scheme->answer_size(&shape)),
    };
}

struct cpir_cost cpir_cost_of_steps(const struct cpir_schedule *schedule, uint64_t steps)
{
    struct cpir_cost total = {0};
    for (uint64_t step = 0; step < cpir_min(steps, CPIR_STEPS); step++) {
        struct cpir_cost one = cpir_cost_of_width(schedule, schedule->widths[step]);
        uint64_t times = step + 1 < CPIR_STEPS ? 1 : steps - step;
        total.up += times * one.up;
        total.down += times * one.down;
    }
    return total;
}
