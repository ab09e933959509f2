#include "owner/pack/bin.h"

#include "owner/pack/writer.h"

/* Gaps are filled in so many of the last pages: enough to waste little, and few enough that
 * neighbours in the tree stay near each other. */
#define OPEN_PAGES 16

struct cpir_bin_shape cpir_bin_shape_of(const struct cpir_manifest *manifest)
{
    struct cpir_bin_shape shape = {cpir_page_size(manifest), cpir_pages_in_segment(manifest), 0};
    if (cpir_features_of(manifest).sections)
        shape.largest_file =
            shape.page_size *
            cpir_min(shape.most_pages, cpir_class_top(shape.page_size, CPIR_SHARING_CLASSES - 1));
    return shape;
}

/* The open page with the smallest gap that holds the file, or else the next new one. */
static size_t best_page(const struct cpir_bin *bin, size_t page_size, uint64_t size)
{
    size_t best = bin->page_count;
    for (size_t i = best - cpir_min(best, OPEN_PAGES); i < bin->page_count; i++)
        if (bin->used[i] + size <= page_size &&
            (best == bin->page_count || bin->used[i] > bin->used[best]))
            best = i;
    return best;
}

bool cpir_bin_has_room(const struct cpir_bin *bin, struct cpir_bin_shape shape, uint64_t size)
{
    return best_page(bin, shape.page_size, size) + cpir_divide_up(size, shape.page_size) <=
           shape.most_pages;
}

uint64_t cpir_bin_take(struct cpir_bin *bin, struct cpir_bin_shape shape, uint64_t size)
{
    size_t page = best_page(bin, shape.page_size, size);
    uint64_t pages = cpir_divide_up(size, shape.page_size);
    bin->used = cpir_grow(bin->used, &bin->capacity, page + pages, sizeof *bin->used);
    while (bin->page_count < page + pages)
        bin->used[bin->page_count++] = 0;
    uint64_t start = page * shape.page_size + bin->used[page];
    for (uint64_t i = 0; i < pages; i++)
        bin->used[page + i] += (uint32_t)cpir_min(shape.page_size, size - i * shape.page_size);
    return start;
}
