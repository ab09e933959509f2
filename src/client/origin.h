/* Where a reader gets generations from: the drive's backends, or else its bare stores. */
#pragma once

#include "client/fleet.h"
#include "client/generation.h"
#include "store/spread.h"

struct cpir_origin {
    const struct cpir_config *config;
    atomic_bool stop;
    struct cpir_fleet *fleet; /* NULL if there are no backends */
    struct cpir_spread spread;
};

/* Finds the generation to read. `origin` starts as zeros, and needs closing even after a failure.
 */
CPIR_MUST_CHECK bool cpir_origin_open(struct cpir_origin *origin, const struct cpir_config *config,
                                      struct cpir_generation_ref *generation,
                                      struct cpir_error *error);

/* Makes all that waits on the network give up promptly. Any thread may call it. */
void cpir_origin_stop(struct cpir_origin *origin);
void cpir_origin_close(struct cpir_origin *origin);

/* Waits for a generation numbered above `after`; false once stopped. */
CPIR_MUST_CHECK bool cpir_origin_await(struct cpir_origin *origin, uint64_t after,
                                       struct cpir_generation_ref *generation);

/* Downloads and checks a manifest and its catalog. The result has one user. */
CPIR_MUST_CHECK struct cpir_generation *cpir_origin_load(struct cpir_origin *origin,
                                                         const struct cpir_generation_ref *ref,
                                                         struct cpir_error *error);
