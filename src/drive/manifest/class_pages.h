/* Where the files of some size classes lie. A manifest lists its segments by class, so their pages
 * are neighbours. In format 1 all are of class 0. */
#pragma once

#include "drive/manifest/manifest.h"

struct cpir_page_range {
    uint32_t first;
    uint32_t count;
};

/* Of the classes from `first_class` to `last_class`, which is not below it. May be empty. */
struct cpir_page_range cpir_class_pages(const struct cpir_manifest *manifest, unsigned first_class,
                                        unsigned last_class);
