/* From files to the pages that a batch of them has to bring. */
#pragma once

#include "drive/catalog/catalog.h"

/* Different pages of the drive, in the order in which they will be read. `of` is for free(). */
struct cpir_page_numbers {
    uint32_t *of;
    size_t count;
};

static inline void cpir_page_numbers_free(struct cpir_page_numbers *pages)
{
    cpir_free_at(&pages->of);
}

#define CPIR_TO_THE_END UINT64_MAX

/* Bytes of a regular file. What lies beyond its end is left out. */
struct cpir_file_range {
    uint32_t node;
    uint64_t offset;
    uint64_t size;
};

struct cpir_stored_range {
    uint64_t from, to;
};

struct cpir_stored_range cpir_stored_range_of(const struct cpir_catalog *catalog,
                                              struct cpir_file_range range);

struct cpir_page_numbers cpir_pages_of_ranges(const struct cpir_manifest *manifest,
                                              const struct cpir_catalog *catalog,
                                              const struct cpir_file_range ranges[], size_t count);

/* Of whole regular files. Any that would take them past `most` pages is left out. */
struct cpir_page_numbers cpir_pages_of_list(const struct cpir_manifest *manifest,
                                            const struct cpir_catalog *catalog,
                                            const uint32_t nodes[], size_t count, uint64_t most);

/* Closes the gaps where a number is CPIR_NO_PAGE. */
void cpir_drop_missing_numbers(struct cpir_page_numbers *pages);
