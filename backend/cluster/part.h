/* A part's side of the cluster: it answers roll calls, puts tasks together from their pieces, runs
 * each on a thread of its own, and sends the reply no faster than the front takes it. */
#pragma once

#include "base/budget.h"
#include "cluster/transport.h"

#define MOST_PART_TASKS 256

/* Any thread may call these, and several at once. */
struct part_handlers {
    void *context;
    struct cpir_budget *memory; /* for tasks and replies */

    /* Fills in all but `replica`, on hearing that a front wants generation `wanted` of a drive. */
    void (*describe)(void *context, const struct cpir_256 *public_key, uint64_t wanted,
                     struct presence *presence);

    /* Allocates and fills `reply`, of the task's `reply_size`, for which `memory` has been charged.
     * Returns 0, or an HTTP status with `error`. */
    unsigned (*serve)(void *context, const struct task *task, struct cpir_buffer *reply,
                      struct cpir_error *error);
};

struct part;

/* Before the transport starts. */
struct part *part_start(struct transport *transport, const struct part_handlers *handlers);

/* Takes no more tasks, and gives the tasks in progress `drain_seconds`. */
void part_stop(struct part *part, double drain_seconds);
