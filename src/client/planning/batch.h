/* A batch brings pages that are known beforehand, wherever they lie. It goes out as three
 * retrievals whose widths are pairwise coprime. Page p may ride in lane p mod W of any of the
 * three, so placing the pages is a bipartite matching, as in cuckoo hashing. A batch that is wider
 * than the widest retrieval is a series of such triples. */
#pragma once

#include "client/planning/page_table.h"
#include "client/planning/sections.h"
#include "pir/triple.h"

#define CPIR_MOST_WIDTHS (2 * CPIR_TRIPLE) /* that one block has in flight */

/* Of retrievals that leave together. */
struct cpir_widths {
    unsigned count;
    uint32_t of[CPIR_MOST_WIDTHS];
};

/* The triple that has `lanes` in all. It never depends on the pages. */
struct cpir_widths cpir_batch_widths(const struct cpir_schedule *schedule, uint64_t lanes);

/* Places as many of `pages` as there is room for, the earlier ones by preference. `lanes` gets a
 * page or CPIR_NO_PAGE for each lane of each width in turn. Returns how many it has placed. */
size_t cpir_batch_place(const struct cpir_widths *widths, const uint32_t pages[], size_t count,
                        uint32_t lanes[]);

/* The lanes of a batch of `pages` that lie in a row. */
uint64_t cpir_batch_padded(const struct cpir_schedule *schedule, uint64_t pages);

/* All that backends learn of a batch. */
struct cpir_batch_shape {
    uint64_t lanes;
    unsigned last_class; /* it covers the sections up to this one's */
};

/* For `count` different pages, with at least `least` lanes. A series of triples may need more lanes
 * than this, if its pages are scattered and nearly fill it. */
struct cpir_batch_shape cpir_batch_shape(const struct cpir_sections *sections,
                                         const uint32_t pages[], size_t count, uint64_t least);

/* The lanes that a batch goes on to, when `lanes` have left `left_over` pages behind. */
uint64_t cpir_batch_grown(const struct cpir_schedule *schedule, uint64_t lanes, size_t left_over);
