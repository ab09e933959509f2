/* The rows of carried files, as they are within the seal. Accepts if a file is found. */
#include "drive/catalog/carried.h"
#include "fuzz.h"

bool fuzz(struct cpir_bytes input)
{
    struct cpir_256 zeros = {0};
    CPIR_SCOPED(cpir_manifest_free)
    struct cpir_manifest manifest = {.format = 2, .code = {.n = 1, .k = 1}, .share_size = 64};
    const struct cpir_catalog catalog = {.segment_keys = &zeros, .segment_count = 1};
    struct cpir_error error;
    EXPECT(cpir_manifest_add(&manifest, &zeros, 4, &zeros, &error) &&
           cpir_buffer_alloc(&manifest.carried, sizeof zeros + input.size + CPIR_SEAL_TAG_SIZE,
                             &error));
    memset(manifest.carried.data, 0, sizeof zeros);
    if (input.size > 0)
        memcpy(manifest.carried.data + sizeof zeros, input.data, input.size);
    struct cpir_256 key = cpir_derive(&zeros, &zeros, "cpirfs 1 carried");
    cpir_seal(&key, manifest.carried.data + sizeof zeros, input.size);

    CPIR_FILE_REFS carried = cpir_carried_open(&manifest, &catalog);
    EXPECT(carried.count == input.size / CPIR_CARRIED_ROW_SIZE);
    bool found = false;
    for (size_t i = 0; i < carried.count; i++) {
        const struct cpir_file_ref *ref = &carried.all[i];
        uint32_t page = 0;
        if (!cpir_file_ref_locate(ref, &manifest, &page))
            continue;
        found = true;
        EXPECT(page * cpir_page_size(&manifest) + ref->offset + ref->stored_size <=
               manifest.page_count * cpir_page_size(&manifest));
    }
    return found;
}
