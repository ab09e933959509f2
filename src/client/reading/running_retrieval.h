/* A retrieval from the moment that it is planned until its pages are handed over: its generation,
 * and a page and room for every lane. The caller holds the client's mutex. */
#pragma once

#include "client/backends/retrieval.h"
#include "client/reading/client_state.h"

struct cpir_running_retrieval {
    struct cpir_retrieval retrieval;
    struct cpir_retrieval_plan *plan;
    struct cpir_generation *generation;
    struct cpir_buffer spare; /* for the lanes that the cache's memory does not keep */
    TAILQ_ENTRY(cpir_running_retrieval) link;
};

struct cpir_running_retrieval *cpir_running_new(struct cpir_client *client,
                                                struct cpir_retrieval_plan *plan);

/* What it needs at its peak, beside the cache. */
uint64_t cpir_running_memory(const struct cpir_running_retrieval *running);

CPIR_MUST_CHECK bool cpir_running_allocate(struct cpir_client *client,
                                           struct cpir_running_retrieval *running,
                                           struct cpir_error *error);

/* Writes what it has brought to the disk, if there is one. Lets go of the mutex meanwhile. */
void cpir_running_keep(struct cpir_client *client, struct cpir_running_retrieval *running);

/* Tells the planner, and frees it. */
void cpir_running_finish(struct cpir_client *client, struct cpir_running_retrieval *running,
                         enum cpir_outcome outcome);
