#include "owner/change/class_order.h"

#include <stdlib.h>

void cpir_classify_segments(struct cpir_manifest *manifest, const struct cpir_node *file)
{
    uint64_t pages = cpir_pages_of_file(manifest, file->file.stored_size);
    for (size_t i = (size_t)(cpir_segment_of(manifest, file->file.first_page) - manifest->segments);
         i < manifest->segment_count &&
         manifest->segments[i].first_page < file->file.first_page + pages;
         i++)
        manifest->segments[i].size_class = cpir_class_of(cpir_page_size(manifest), pages);
}

static int by_class(const void *left, const void *right)
{
    const struct cpir_segment *a = left, *b = right;
    return a->size_class != b->size_class ? cpir_compare(a->size_class, b->size_class)
                                          : cpir_compare(a->first_page, b->first_page);
}

void cpir_order_by_class(struct cpir_manifest *manifest, struct cpir_catalog *catalog)
{
    size_t count = manifest->segment_count;
    if (count == 0)
        return;
    for (size_t id = 0; id < catalog->node_count; id++)
        if (cpir_has_pages(manifest, &catalog->nodes[id]))
            cpir_classify_segments(manifest, &catalog->nodes[id]);
    struct cpir_segment *sorted = cpir_alloc(count, sizeof *sorted);
    memcpy(sorted, manifest->segments, count * sizeof *sorted);
    qsort(sorted, count, sizeof *sorted, by_class);

    CPIR_FREED uint32_t *shifts = cpir_alloc(count, sizeof *shifts); /* modulo 2^32 */
    CPIR_FREED struct cpir_256 *hashes = catalog->page_hashes;
    CPIR_FREED struct cpir_256 *keys = catalog->segment_keys;
    CPIR_FREED uint64_t *bytes = catalog->segment_bytes;
    catalog->page_hashes = catalog->segment_keys = NULL;
    catalog->segment_bytes = NULL;
    catalog->page_count = catalog->segment_count = 0;
    for (struct cpir_segment *segment = sorted; segment < sorted + count; segment++) {
        size_t was = (size_t)(cpir_segment_of(manifest, segment->first_page) - manifest->segments);
        shifts[was] = (uint32_t)catalog->page_count - segment->first_page;
        cpir_catalog_add_segment(catalog, &keys[was], hashes + segment->first_page,
                                 segment->page_count, bytes[was]);
        segment->first_page += shifts[was];
    }
    for (struct cpir_node *node = catalog->nodes; node < catalog->nodes + catalog->node_count;
         node++)
        if (cpir_has_pages(manifest, node))
            node->file.first_page +=
                shifts[cpir_segment_of(manifest, node->file.first_page) - manifest->segments];
    free(manifest->segments);
    manifest->segments = sorted;
    manifest->segment_capacity = count;
}
