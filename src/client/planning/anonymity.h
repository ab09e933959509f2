/* Among how many files each file hides: those whose cold, whole reads look the same to a backend.
 */
#pragma once

#include "client/planning/costs.h"

/* Of get, for one file of `pages`. */
struct cpir_cost cpir_cost_of_fetch(const struct cpir_sections *sections, uint64_t pages);

/* Files that look alike. */
struct cpir_lookalikes {
    uint64_t mark; /* what tells them from others */
    uint64_t files;
    uint64_t smallest; /* in stored bytes */
    uint64_t largest;
    uint64_t retrievals; /* that reading one of them takes; under cache=none, at least */
    uint64_t download;   /* the same in bytes */
    unsigned section;
};

struct cpir_file_groups {
    struct cpir_lookalikes *of; /* by size */
    size_t count;
    uint64_t download; /* for each file once, cold */
};

struct cpir_anonymity {
    const struct cpir_manifest *manifest;
    const struct cpir_catalog *catalog;
    const struct cpir_options *options;
    struct cpir_sections sections; /* none under scheme=whole */
    struct cpir_file_groups read;  /* through a mount */
    /* Under pad=visit, as a batch of one. That is less than a first block for a small file. */
    struct cpir_file_groups fetched;
    uint64_t files;
    uint64_t given_away; /* those that look like no other, in either way */
};

/* The three inputs must outlive the result, which needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_anonymity_find(struct cpir_anonymity *anonymity,
                                         const struct cpir_manifest *manifest,
                                         const struct cpir_catalog *catalog,
                                         const struct cpir_options *options,
                                         struct cpir_error *error);
void cpir_anonymity_free(struct cpir_anonymity *anonymity);
#define CPIR_ANONYMITY CPIR_SCOPED(cpir_anonymity_free) struct cpir_anonymity

static inline bool cpir_pads_visits(const struct cpir_anonymity *anonymity)
{
    return anonymity->sections.count > 0 && anonymity->sections.of[0].pad == CPIR_PAD_VISIT;
}

/* The group of a file of the drive; NULL if there are no groups. */
const struct cpir_lookalikes *cpir_lookalikes_of(const struct cpir_file_groups *groups,
                                                 uint64_t stored_size);

/* For a file of the drive, in the way of reading it that shows most. It counts itself. */
uint64_t cpir_hides_among(const struct cpir_anonymity *anonymity, uint64_t stored_size);
