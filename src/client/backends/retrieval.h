/* Gets one verified page for each lane, trying again as often as faults call for.
 * What it does about a fault never depends on which pages are wanted, or whether any are. */
#pragma once

#include "client/backends/attempt.h"
#include "client/backends/search.h"

struct cpir_retrieval {
    const struct cpir_config *config;
    struct cpir_pool *pool;
    struct cpir_counters *counters;
    const struct cpir_generation *generation;
    struct cpir_shape shape; /* but for who takes part */
    uint32_t first_page;     /* of its section */
    uint32_t *wanted;        /* counted from there */
    uint8_t **pages;         /* room for each lane's page */
    double since;            /* its timeout runs from here; progress moves it on */

    /* These start as zeros. */
    unsigned attempts;
    unsigned draws;               /* attempts that sent queries */
    unsigned mismatches;          /* draws whose answers did not verify */
    struct cpir_attempt evidence; /* the first of them */
    cpir_backend_set distrusted;  /* they have failed this retrieval */
    unsigned give_ups;            /* on stragglers */
    struct cpir_search search;
    unsigned searches; /* that have tried everything */
    bool exhausted;    /* the last attempt ended one */
};

enum cpir_outcome {
    CPIR_OUTCOME_DONE,
    CPIR_OUTCOME_AGAIN,
    CPIR_OUTCOME_FAILED,
    CPIR_OUTCOME_OUTDATED, /* the backends have moved on to a newer generation */
};

/* Sends at most one query to each backend. */
CPIR_MUST_CHECK enum cpir_outcome cpir_retrieval_attempt(struct cpir_retrieval *retrieval,
                                                         struct cpir_error *error);

/* Whether so much of the timeout is gone that another attempt might overrun it. */
bool cpir_retrieval_is_late(const struct cpir_retrieval *retrieval);

/* How long to wait before the next attempt. */
double cpir_retrieval_backoff(const struct cpir_retrieval *retrieval);

void cpir_retrieval_free(struct cpir_retrieval *retrieval);
