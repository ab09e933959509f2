/* Watches the answers to one draw, and decides when waiting for the rest no longer pays.
 * A backend that is a ring ahead is paused. That time is held neither against it nor against the
 * others: it is judged by how long its whole answer would have taken at its pace until then. */
#pragma once

#include "client/backends/attempt.h"

struct cpir_straggler_watch;

/* What one backend's answer passes through. Starts as zeros. */
struct cpir_answer_timing {
    struct cpir_straggler_watch *watch;
    double first_byte; /* seconds after the start */
    double projected;  /* seconds for all of it; 0 unless it has been paused */
};

struct cpir_straggler_watch {
    struct cpir_attempt *attempt;
    struct cpir_request *requests; /* one for each backend of the plan */
    struct cpir_pool *pool;
    const struct cpir_config *config;
    const struct cpir_generation *generation;

    /* These start as zeros. */
    double started;
    struct cpir_answer_timing timings[CPIR_MAX_SHARES];
    bool rechecked;
    bool ended;
    cpir_backend_set abandoned; /* through no fault of theirs */
};

/* Sends the requests, and feeds their replies to the attempt's answers. */
void cpir_send_and_watch(struct cpir_straggler_watch *watch);

/* Afterwards: whether backend i took far longer than enough others. */
bool cpir_is_laggard(const struct cpir_straggler_watch *watch, unsigned i);
