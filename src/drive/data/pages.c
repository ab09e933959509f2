#include "drive/data/pages.h"

#include "code/recoder.h"

bool cpir_segment_open(const struct cpir_manifest *manifest, const struct cpir_catalog *catalog,
                       const struct cpir_segment *segment, const struct cpir_known_shares *known,
                       uint8_t *pages, struct cpir_error *error)
{
    unsigned k = manifest->code.k;
    size_t share_size = manifest->share_size;
    const struct cpir_256 *key = &catalog->segment_keys[segment - manifest->segments];
    CPIR_SCOPED(cpir_recoder_free) struct cpir_recoder decoder = {0};
    if (!cpir_recoder_init(&decoder, &manifest->code, known->numbers, cpir_share_numbers, k, error))
        return false;

    for (uint32_t i = 0; i < segment->page_count; i++, pages += k * share_size) {
        const uint8_t *shares[CPIR_MAX_SHARES];
        uint8_t *parts[CPIR_MAX_SHARES];
        for (unsigned j = 0; j < k; j++) {
            shares[j] = known->data[j] + i * share_size;
            parts[j] = pages + j * share_size;
        }
        cpir_recode(&decoder, shares, parts, share_size);
        cpir_apply_stream(key, i, pages, k * share_size);
        if (!cpir_has_hash((struct cpir_bytes){pages, k * share_size},
                           &catalog->page_hashes[segment->first_page + i]))
            return CPIR_FAIL(error, "%s does not decode to what the catalog records",
                             cpir_segment_name(&segment->salt).text);
    }
    return true;
}
