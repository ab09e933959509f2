/* A front's side of the cluster: it keeps track of the parts, hands them tasks, and turns to
 * another replica when one fails. Any thread may call these functions. */
#pragma once

#include <stdatomic.h>

#include "cluster/roster.h"
#include "cluster/transport.h"

struct front;

/* Before the transport starts. Once `*stop` is true, tasks in progress get `drain_seconds` to
 * finish. */
CPIR_MUST_CHECK struct front *front_start(struct transport *transport, unsigned parts,
                                          const atomic_bool *stop, double drain_seconds,
                                          struct cpir_error *error);

/* No other thread may be using it. */
void front_stop(struct front *front);

/* Has the parts look for the head's generation, and waits up to `seconds` until each part has a
 * replica that serves it. Replicas that are still loading it are waited for too, until the time is
 * up. */
CPIR_MUST_CHECK bool front_await(struct front *front, const struct cpir_head *head, double seconds,
                                 struct cpir_error *error);

/* Whether a task for this generation has a chance. */
CPIR_MUST_CHECK bool front_can_serve(struct front *front, const struct cpir_256 *manifest,
                                     struct cpir_error *error);

/* Writes the XOR of the replies of parts first..first+count-1 to `out`, which has room for the
 * task's `reply_size`. */
CPIR_MUST_CHECK bool front_gather(struct front *front, const struct task *task, unsigned first,
                                  unsigned count, uint8_t *out, struct cpir_error *error);

struct part_health front_health(struct front *front, unsigned part,
                                const struct cpir_256 *manifest);

/* How often a task had to be handed to the part again. */
uint64_t front_retries(struct front *front, unsigned part);
