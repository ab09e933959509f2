/* Cuts a generation into the sections that queries cover. Every reader cuts alike, by one rule:
 * join size classes from the smallest up until they hold 1 GiB and 64 files; a remainder joins the
 * last section. */
#pragma once

#include "client/planning/schedule.h"
#include "drive/catalog/catalog.h"

#define CPIR_CLASSES 21 /* enough for CPIR_MAX_PAGES of the largest pages */

/* What a generation holds of each size class. */
struct cpir_census {
    uint64_t files[CPIR_CLASSES];
    uint64_t largest[CPIR_CLASSES]; /* in pages */
    uint32_t pages[CPIR_CLASSES];   /* of the segments of that class */
};

struct cpir_census cpir_census_of(const struct cpir_manifest *manifest,
                                  const struct cpir_catalog *catalog);

/* Counts one more file. */
void cpir_census_add(struct cpir_census *census, uint64_t page_size, uint64_t pages);

struct cpir_sections {
    unsigned count; /* at least 1 */
    struct cpir_schedule of[CPIR_CLASSES];
};

/* Makes one section of the whole drive if its format or the options call for that. */
CPIR_MUST_CHECK bool cpir_sections_init(struct cpir_sections *sections,
                                        const struct cpir_manifest *manifest,
                                        const struct cpir_census *census,
                                        const struct cpir_options *options,
                                        struct cpir_error *error);

const struct cpir_schedule *cpir_section_of_class(const struct cpir_sections *sections,
                                                  unsigned size_class);
const struct cpir_schedule *cpir_section_of_page(const struct cpir_sections *sections,
                                                 uint32_t page);

/* For a query that covers the sections of two classes and all between. */
struct cpir_schedule cpir_sections_joined(const struct cpir_sections *sections,
                                          unsigned first_class, unsigned last_class);
