/* A planner's job as a retrieval: its generation, and a page and room for every lane. The caller
 * holds the client's mutex. */
#pragma once

#include "client/backends/retrieval.h"
#include "client/reading/client.h"

struct cpir_errand {
    struct cpir_retrieval retrieval;
    struct cpir_job *job;
    struct cpir_generation *generation;
    struct cpir_buffer spare; /* for the lanes that the cache's memory does not keep */
    TAILQ_ENTRY(cpir_errand) link;
};

struct cpir_errand *cpir_errand_new(struct cpir_client *client, struct cpir_job *job);

/* What it needs at its peak, beside the cache. */
uint64_t cpir_errand_memory(const struct cpir_errand *errand);

CPIR_MUST_CHECK bool cpir_errand_allocate(struct cpir_client *client, struct cpir_errand *errand,
                                          struct cpir_error *error);

/* Writes what it has brought to the disk, if there is one. Lets go of the mutex meanwhile. */
void cpir_errand_keep(struct cpir_client *client, struct cpir_errand *errand);

/* Tells the planner, and frees it. */
void cpir_errand_finish(struct cpir_client *client, struct cpir_errand *errand,
                        enum cpir_attempt outcome);
