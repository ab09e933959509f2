/* Among how many files each file hides: those whose cold, whole reads look the same to a backend.
 */
#pragma once

#include "client/planning/sections.h"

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

struct cpir_anonymity {
    const struct cpir_options *options;
    struct cpir_sections sections;  /* none under scheme=whole */
    struct cpir_lookalikes *groups; /* by size */
    size_t count;
    uint64_t files;
    uint64_t download; /* to read each file once, cold */
};

/* `options` must outlive the result, which needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_anonymity_find(struct cpir_anonymity *anonymity,
                                         const struct cpir_manifest *manifest,
                                         const struct cpir_catalog *catalog,
                                         const struct cpir_options *options,
                                         struct cpir_error *error);
void cpir_anonymity_free(struct cpir_anonymity *anonymity);

/* Those that look like no other file. */
uint64_t cpir_files_given_away(const struct cpir_anonymity *anonymity);

/* The group of a file of the drive. */
const struct cpir_lookalikes *cpir_lookalikes_of(const struct cpir_anonymity *anonymity,
                                                 uint64_t stored_size);
