#include "client/planning/visit_groups.h"

#include <stdlib.h>

#include "client/planning/page_numbers.h"

/* A visit's mark is a sum of these, since the order of its parts may vary. */
static uint64_t mark_of_part(uint64_t mark, unsigned section)
{
    uint64_t mixed = (mark * CPIR_CLASSES + section + 1) * 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 32) * 0x9e3779b97f4a7c15;
    return mixed ^ mixed >> 32;
}

static uint64_t stored_size(const struct cpir_anonymity *anonymity, uint32_t node)
{
    return anonymity->catalog->nodes[node].file.stored_size;
}

static void add_file(const struct cpir_anonymity *anonymity, uint32_t node,
                     struct cpir_visit_look *look)
{
    const struct cpir_lookalikes *group =
        cpir_lookalikes_of(&anonymity->read, stored_size(anonymity, node));
    look->mark += group->retrievals > 0 ? mark_of_part(group->mark, group->section) : 0;
    look->cost.retrievals += group->retrievals;
    look->cost.down += group->download;
}

static int by_first_page(const void *a, const void *b, void *context)
{
    const struct cpir_node *nodes = context;
    return cpir_compare(nodes[*(const uint32_t *)a].file.first_page,
                        nodes[*(const uint32_t *)b].file.first_page);
}

/* A small file's retrieval brings the pages that follow it too, and files there cost no more. */
static void add_one_by_one(const struct cpir_anonymity *anonymity, const uint32_t nodes[],
                           size_t count, struct cpir_visit_look *look)
{
    const struct cpir_schedule *schedule = &anonymity->sections.of[0];
    CPIR_FREED uint32_t *sorted = cpir_alloc(count, sizeof *sorted);
    for (size_t i = 0; i < count; i++)
        sorted[i] = nodes[i];
    qsort_r(sorted, count, sizeof *sorted, by_first_page, anonymity->catalog->nodes);
    uint64_t brought_to = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t first = anonymity->catalog->nodes[sorted[i]].file.first_page;
        uint64_t pages = cpir_pages_of_file(anonymity->manifest, stored_size(anonymity, sorted[i]));
        if (pages > 0 && first + pages <= brought_to)
            continue;
        add_file(anonymity, sorted[i], look);
        if (pages > 0 && schedule->has_batches)
            brought_to = first + cpir_max(pages, schedule->narrowest);
    }
}

/* The files that would take it past `most` pages come on their own. */
static void add_batch(const struct cpir_anonymity *anonymity, const uint32_t nodes[], size_t count,
                      uint64_t least, uint64_t most, struct cpir_visit_look *look)
{
    const struct cpir_sections *sections = &anonymity->sections;
    CPIR_SCOPED(cpir_page_numbers_free)
    struct cpir_page_numbers pages =
        cpir_pages_of_list(anonymity->manifest, anonymity->catalog, nodes, count, most);
    if (pages.count > 0) {
        struct cpir_batch_shape shape = cpir_batch_shape(sections, pages.of, pages.count, least);
        const struct cpir_schedule *last = cpir_section_of_class(sections, shape.last_class);
        look->mark = ~mark_of_part(shape.lanes, (unsigned)(last - sections->of));
        look->batch = shape.lanes * last->page_size;
        look->cost = cpir_cost_of_batch(sections, shape);
    }
    for (size_t i = 0; i < count; i++) {
        uint64_t own = cpir_pages_of_file(anonymity->manifest, stored_size(anonymity, nodes[i]));
        if (own > most)
            add_file(anonymity, nodes[i], look);
        else
            most -= own;
    }
}

static struct cpir_visit_look look_of(const struct cpir_anonymity *anonymity,
                                      const uint32_t nodes[], size_t count, bool is_web_page)
{
    const struct cpir_schedule *schedule = &anonymity->sections.of[0];
    enum cpir_traffic_mode traffic = anonymity->options->traffic;
    struct cpir_visit_look look = {.files = count};
    for (size_t i = 0; i < count; i++)
        look.stored += stored_size(anonymity, nodes[i]);
    if (anonymity->options->whole)
        return look;
    if (traffic == CPIR_TRAFFIC_BURSTS || traffic == CPIR_TRAFFIC_COVER) {
        look.cost = cpir_cost_of_file(&anonymity->sections,
                                      cpir_divide_up(look.stored, schedule->page_size));
        look.mark = traffic == CPIR_TRAFFIC_BURSTS ? look.cost.down : 0;
    } else if (is_web_page && cpir_pads_visits(anonymity)) {
        uint64_t least = cpir_divide_up(cpir_least_batch(anonymity->catalog), schedule->page_size);
        add_batch(anonymity, nodes, count, least, schedule->widest, &look);
    } else if (!is_web_page && schedule->has_batches) {
        add_batch(anonymity, nodes, count, 0, UINT64_MAX, &look);
    } else {
        add_one_by_one(anonymity, nodes, count, &look);
    }
    return look;
}

struct cpir_visit_look cpir_look_of_list(const struct cpir_anonymity *anonymity,
                                         const uint32_t nodes[], size_t count)
{
    return look_of(anonymity, nodes, count, false);
}

void cpir_visit_groups_add(struct cpir_visit_groups *visits, struct cpir_visit_look look)
{
    visits->of = cpir_grow(visits->of, &visits->capacity, visits->count + 1, sizeof look);
    visits->of[visits->count++] = look;
    visits->download += look.cost.down;
}

/* Only under cover do those alike differ in cost, and then all are alike. */
static int by_look(const void *left, const void *right)
{
    const struct cpir_visit_look *a = left, *b = right;
    return a->cost.down != b->cost.down ? cpir_compare(a->cost.down, b->cost.down)
           : a->mark != b->mark         ? cpir_compare(a->mark, b->mark)
           : a->stored != b->stored     ? cpir_compare(a->stored, b->stored)
                                        : cpir_compare(a->id, b->id);
}

void cpir_visit_groups_finish(struct cpir_visit_groups *visits)
{
    if (visits->count > 0)
        qsort(visits->of, visits->count, sizeof *visits->of, by_look);
    for (size_t first = 0, end = 0; first < visits->count; first = end) {
        while (end < visits->count && visits->of[end].mark == visits->of[first].mark)
            end++;
        for (size_t i = first; i < end; i++)
            visits->of[i].hides_among = end - first;
        visits->groups++;
        visits->given_away += end - first == 1 && visits->count > 1;
    }
}

bool cpir_group_web_pages(const struct cpir_anonymity *anonymity, uint64_t most_steps,
                          struct cpir_visit_groups *visits)
{
    const struct cpir_lists *lists = &anonymity->catalog->lists;
    uint64_t steps = 0, page_size = cpir_page_size(anonymity->manifest);
    for (size_t i = 0; i < lists->row_count; i++) {
        if (steps > most_steps)
            return false;
        CPIR_LIST list = cpir_list_of(anonymity->catalog, lists->rows[i].node);
        struct cpir_visit_look look = look_of(anonymity, list.nodes, list.count, true);
        look.id = lists->rows[i].node;
        if (look.stored > 0)
            cpir_visit_groups_add(visits, look);
        steps += list.count + look.batch / page_size;
    }
    cpir_visit_groups_finish(visits);
    return true;
}
