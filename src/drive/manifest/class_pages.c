#include "drive/manifest/class_pages.h"

static uint32_t pages_below(const struct cpir_manifest *manifest, unsigned size_class)
{
    size_t low = 0, high = manifest->segment_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (manifest->segments[middle].size_class < size_class)
            low = middle + 1;
        else
            high = middle;
    }
    return low < manifest->segment_count ? manifest->segments[low].first_page
                                         : manifest->page_count;
}

struct cpir_page_range cpir_class_pages(const struct cpir_manifest *manifest, unsigned first_class,
                                        unsigned last_class)
{
    uint32_t first = pages_below(manifest, first_class);
    return (struct cpir_page_range){first, pages_below(manifest, last_class + 1) - first};
}
