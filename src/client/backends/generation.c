#include "client/backends/generation.h"

#include <stdlib.h>

struct cpir_generation *cpir_generation_hold(struct cpir_generation *generation)
{
    generation->users++;
    return generation;
}

void cpir_generation_release(struct cpir_generation *generation)
{
    if (generation == NULL || --generation->users > 0)
        return;
    cpir_manifest_free(&generation->manifest);
    cpir_catalog_free(&generation->catalog);
    cpir_buffer_free(&generation->whole);
    free(generation->by_inode);
    free(generation);
}

void cpir_generation_release_at(struct cpir_generation *const *generation)
{
    cpir_generation_release(*generation);
}

void cpir_generation_crypt_page(const struct cpir_generation *generation, uint32_t page,
                                uint8_t *data)
{
    const struct cpir_manifest *manifest = &generation->manifest;
    const struct cpir_segment *segment = cpir_segment_of(manifest, page);
    cpir_apply_stream(&generation->catalog.segment_keys[segment - manifest->segments],
                      page - segment->first_page, data, cpir_page_size(manifest));
}

bool cpir_generation_open_page(const struct cpir_generation *generation, uint32_t page,
                               uint8_t *data)
{
    cpir_generation_crypt_page(generation, page, data);
    return cpir_has_hash((struct cpir_bytes){data, cpir_page_size(&generation->manifest)},
                         &generation->catalog.page_hashes[page]);
}
