/* A manifest. One that is accepted must hold together, and survive being written and read. */
#include "drive/manifest/manifest.h"
#include "fuzz.h"

bool fuzz(struct cpir_bytes input)
{
    CPIR_SCOPED(cpir_manifest_free) struct cpir_manifest manifest = {0};
    struct cpir_error error;
    if (!cpir_manifest_decode(input, &manifest, &error))
        return false;
    EXPECT(cpir_page_size(&manifest) > 0 && cpir_page_size(&manifest) <= CPIR_MAX_PAGE_SIZE);
    EXPECT(manifest.page_count <= CPIR_MAX_PAGES && manifest.catalog.size <= CPIR_MAX_CATALOG_SIZE);
    for (size_t i = 0; i < manifest.segment_count; i++) {
        const struct cpir_segment *segment = &manifest.segments[i];
        EXPECT(cpir_segment_of(&manifest, segment->first_page) == segment);
        EXPECT(cpir_segment_of(&manifest, segment->first_page + segment->page_count - 1) ==
               segment);
    }

    CPIR_SCOPED(cpir_manifest_free) struct cpir_manifest again = {0};
    CPIR_BUFFER first = {0};
    CPIR_BUFFER second = {0};
    EXPECT(cpir_manifest_encode(&manifest, &first, &error));
    EXPECT(cpir_manifest_decode(cpir_bytes_of(first), &again, &error));
    EXPECT(cpir_manifest_encode(&again, &second, &error));
    EXPECT(first.size == second.size && memcmp(first.data, second.data, first.size) == 0);
    return true;
}
