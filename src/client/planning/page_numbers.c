#include "client/planning/page_numbers.h"

#include <stdlib.h>

#include "client/planning/page_table.h"
#include "drive/data/frames.h"

void cpir_drop_missing_numbers(struct cpir_page_numbers *pages)
{
    size_t kept = 0;
    for (size_t i = 0; i < pages->count; i++)
        if (pages->of[i] != CPIR_NO_PAGE)
            pages->of[kept++] = pages->of[i];
    pages->count = kept;
}

/* A compressed frame is needed whole. */
static uint64_t stored_place(const struct cpir_framing *framing, uint64_t offset, bool is_last)
{
    struct cpir_region region = cpir_region_at(framing, offset);
    if (region.stored_size == region.size)
        return region.stored_offset + (offset - region.offset) + is_last;
    return region.stored_offset + (is_last ? region.stored_size : 0);
}

struct cpir_stored_range cpir_stored_range_of(const struct cpir_catalog *catalog,
                                              struct cpir_file_range range)
{
    const struct cpir_node *node = &catalog->nodes[range.node];
    if (range.offset >= node->size || range.size == 0)
        return (struct cpir_stored_range){0};
    struct cpir_framing framing = cpir_framing_of(catalog, node);
    uint64_t last = range.offset + cpir_min(range.size, node->size - range.offset) - 1;
    return (struct cpir_stored_range){stored_place(&framing, range.offset, false),
                                      stored_place(&framing, last, true)};
}

struct place {
    uint32_t page;
    size_t index;
};

static int by_page(const void *left, const void *right)
{
    const struct place *a = left, *b = right;
    return a->page != b->page ? cpir_compare(a->page, b->page) : cpir_compare(a->index, b->index);
}

static void keep_first_of_each(struct cpir_page_numbers *pages)
{
    CPIR_FREED struct place *places = cpir_alloc(pages->count, sizeof *places);
    for (size_t i = 0; i < pages->count; i++)
        places[i] = (struct place){pages->of[i], i};
    qsort(places, pages->count, sizeof *places, by_page);
    for (size_t i = 1; i < pages->count; i++)
        if (places[i].page == places[i - 1].page)
            pages->of[places[i].index] = CPIR_NO_PAGE;
    cpir_drop_missing_numbers(pages);
}

struct cpir_page_numbers cpir_pages_of_ranges(const struct cpir_manifest *manifest,
                                              const struct cpir_catalog *catalog,
                                              const struct cpir_file_range ranges[], size_t count)
{
    struct cpir_page_numbers pages = {0};
    uint64_t page_size = cpir_page_size(manifest);
    size_t capacity = 0;
    for (const struct cpir_file_range *range = ranges; range < ranges + count; range++) {
        const struct cpir_node *node = &catalog->nodes[range->node];
        struct cpir_stored_range stored = cpir_stored_range_of(catalog, *range);
        if (stored.from == stored.to)
            continue;
        uint64_t start = node->file.first_page * page_size + node->file.offset;
        uint64_t page = (start + stored.from) / page_size;
        uint64_t end = cpir_divide_up(start + stored.to, page_size);
        pages.of = cpir_grow(pages.of, &capacity, pages.count + end - page, sizeof *pages.of);
        while (page < end)
            pages.of[pages.count++] = (uint32_t)page++;
    }
    keep_first_of_each(&pages);
    return pages;
}

struct cpir_page_numbers cpir_pages_of_list(const struct cpir_manifest *manifest,
                                            const struct cpir_catalog *catalog,
                                            const uint32_t nodes[], size_t count, uint64_t most)
{
    CPIR_FREED struct cpir_file_range *ranges = cpir_alloc(count, sizeof *ranges);
    size_t taken = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t pages = cpir_pages_of_file(manifest, catalog->nodes[nodes[i]].file.stored_size);
        if (pages > most)
            continue;
        most -= pages;
        ranges[taken++] = (struct cpir_file_range){nodes[i], 0, CPIR_TO_THE_END};
    }
    return cpir_pages_of_ranges(manifest, catalog, ranges, taken);
}
