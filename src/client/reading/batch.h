/* The windows that one retrieval brings, each page in its lane. Windows and cache are the
 * caller's to lock. */
#pragma once

#include "client/reading/readahead.h"

struct cpir_batch {
    struct cpir_retrieval retrieval;
    struct cpir_generation *generation;
    struct cpir_windows windows;
    struct cpir_buffer spare; /* for the lanes that no window wants */
    bool is_dummy;
    uint64_t memory; /* that it needs at its peak */
    TAILQ_ENTRY(cpir_batch) link;
};

/* Takes the first window off the queue. Under cover it takes all whose lanes are free, if there
 * are any, and gives the lanes left over to the pages that follow. The retrieval still needs its
 * config, pool and counters. */
struct cpir_batch *cpir_batch_gather(struct cpir_readahead *readahead);

/* Finds room for every lane. */
CPIR_MUST_CHECK bool cpir_batch_allocate(struct cpir_batch *batch, struct cpir_cache *cache,
                                         struct cpir_error *error);

/* Settles its windows, and frees it. */
void cpir_batch_finish(struct cpir_batch *batch, struct cpir_readahead *readahead,
                       enum cpir_attempt outcome);
