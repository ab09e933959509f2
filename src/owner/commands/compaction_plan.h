/* Which segments one step of gc rewrites. Only arithmetic.
 *
 * A run is a row of segments joined by files that go on from one into the next. Within a run, what
 * replaces a segment takes its place in the order, so those files stay contiguous. Runs that are
 * rewritten whole go to the end, where they fill segments together. */
#pragma once

#include "drive/manifest/manifest.h"

struct cpir_segment_use {
    uint32_t pages;
    uint32_t live_pages; /* that its files would take anew; 0 if it has none */
    uint64_t dead_bytes;
    unsigned size_class;
    bool continues;     /* a file runs into it from the one before */
    bool has_old_files; /* see old_files.h; it has to stay as it is */
};

enum cpir_fate {
    CPIR_KEEP,
    CPIR_REWRITE,
    CPIR_MERGE
};

struct cpir_compaction_limits {
    uint32_t full_pages; /* of a segment; 0 if small ones are not to be merged */
    uint64_t budget;     /* pages that the step may write */
};

struct cpir_compaction_step {
    size_t segments;    /* that are not kept */
    uint64_t cost;      /* pages to write */
    uint64_t gain;      /* pages that are removed afterwards */
    size_t postponed;   /* segments with dead bytes, for which the budget did not suffice */
    uint64_t next_cost; /* of the cheapest of those */
};

/* If the budget does not cover all, those come first that free the most for what they cost. */
struct cpir_compaction_step cpir_plan_compaction(const struct cpir_segment_use uses[], size_t count,
                                                 struct cpir_compaction_limits limits,
                                                 enum cpir_fate fates[]);
