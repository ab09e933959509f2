/* A gathering hands one task to several parts, with a call to a replica of each. The thread that
 * wants the sum does all the sending; the receiving thread adds the pieces up and wakes it. */
#pragma once

#include <pthread.h>
#include <sys/queue.h>

#include "cluster/roster.h"
#include "cluster/transport.h"
#include "cluster/window.h"

#define ROLL_CALL 0 /* as the number of a call */

/* What the gatherings of one front share. */
struct gatherer {
    struct transport *transport;
    uint64_t number; /* of the front, in its subjects */

    pthread_mutex_t mutex; /* for the rest; never held while sending */
    double give_up_at;     /* once the front is stopping */
    struct roster roster;
    struct window window;
    TAILQ_HEAD(, gathering) gatherings; /* the oldest first */
    uint64_t gathering_count;
    uint64_t retries[MOST_CLUSTER_PARTS];
};

/* As `front_gather`. */
CPIR_MUST_CHECK bool gather(struct gatherer *gatherer, const struct task *task, unsigned first,
                            unsigned count, uint8_t *out, struct cpir_error *error);

/* These two are called with the mutex held. */
void gather_receive(struct gatherer *gatherer, uint64_t number, const struct delivery *delivery);
void gather_next_round(struct gatherer *gatherer);
