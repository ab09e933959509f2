/* Among how many files each file hides: those whose cold, whole reads look the same to a backend.
 */
#pragma once

#include "client/backends/generation.h"

struct cpir_crowd {
    uint64_t mark; /* what tells it from the others */
    uint64_t files;
    uint64_t smallest;
    uint64_t largest;
    uint64_t retrievals; /* that reading one of them takes; under cache=none, at least */
    uint64_t download;   /* the same in bytes */
};

struct cpir_crowds {
    const struct cpir_generation *generation;
    const struct cpir_options *options;
    struct cpir_schedule schedule;
    struct cpir_crowd *all; /* by size */
    size_t count;
    uint64_t files;
    uint64_t download; /* to read each file once, cold */
};

/* `generation` and `options` must outlive the result, which needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_crowds_find(struct cpir_crowds *crowds,
                                      const struct cpir_generation *generation,
                                      const struct cpir_options *options, struct cpir_error *error);
void cpir_crowds_free(struct cpir_crowds *crowds);

/* The crowd of a file of the drive, by its size. */
const struct cpir_crowd *cpir_crowd_of(const struct cpir_crowds *crowds, uint64_t size);
