#include "client/planning/costs.h"

#include "drive/manifest/size_class.h"
#include "pir/wire.h"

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

static void add_retrievals(struct cpir_cost *cost, const struct cpir_schedule *schedule,
                           uint32_t width, uint64_t count)
{
    struct cpir_cost one = cpir_cost_of_width(schedule, width);
    cost->retrievals += count;
    cost->up += count * one.up;
    cost->down += count * one.down;
}

/* A burst goes on for one more retrieval after the last that the file needs. */
static uint64_t narrow_retrievals(const struct cpir_schedule *schedule, uint64_t pages)
{
    uint64_t needed = cpir_divide_up(pages, schedule->narrowest), count = schedule->first_block;
    if (schedule->widens)
        return schedule->pad == CPIR_PAD_VISIT ? count : 0;
    if (schedule->is_clocked || schedule->longest_block == 1)
        return needed;
    while (count <= needed)
        count *= 2;
    return count;
}

struct cpir_cost cpir_cost_of_file(const struct cpir_sections *sections, uint64_t pages)
{
    uint64_t page_size = sections->of[0].page_size;
    unsigned size_class = cpir_class_of(page_size, pages);
    const struct cpir_schedule *own = cpir_section_of_class(sections, size_class);
    struct cpir_schedule joined = cpir_sections_joined(sections, 0, size_class);
    struct cpir_cost cost = {0};
    if (pages > 0)
        add_retrievals(&cost, &joined, joined.narrowest, narrow_retrievals(&joined, pages));
    uint64_t sent = cost.retrievals * joined.narrowest, largest = own->section.largest;
    uint64_t padded = sent > 0 && sent >= pages ? sent : cpir_padded_pages(own, pages, largest);
    while (sent < padded) {
        uint32_t width = cpir_step_width(own, sent, pages, largest);
        uint64_t top = cpir_class_top(page_size, cpir_class_of(page_size, sent + 1));
        uint64_t times =
            width == own->widest ? cpir_max((cpir_min(top, padded) - sent) / width, 1) : 1;
        add_retrievals(&cost, own, width, times);
        sent += times * width;
    }
    return cost;
}

static void add_triples(struct cpir_cost *cost, const struct cpir_schedule *schedule,
                        uint64_t lanes, uint64_t count)
{
    struct cpir_widths widths = cpir_batch_widths(schedule, lanes);
    for (unsigned i = 0; i < widths.count; i++)
        add_retrievals(cost, schedule, widths.of[i], count);
}

struct cpir_cost cpir_cost_of_batch(const struct cpir_sections *sections,
                                    struct cpir_batch_shape shape)
{
    struct cpir_schedule schedule = cpir_sections_joined(sections, 0, shape.last_class);
    struct cpir_cost cost = {0};
    add_triples(&cost, &schedule, schedule.widest, shape.lanes / schedule.widest);
    add_triples(&cost, &schedule, shape.lanes % schedule.widest, 1);
    return cost;
}
