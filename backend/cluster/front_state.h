/* What front.c, which calls the roll, shares with gather.c, which runs the tasks. */
#pragma once

#include <pthread.h>
#include <sys/queue.h>

#include "cluster/front.h"

#define ROLL_CALL 0 /* as the number of a call */

struct front {
    struct transport *transport;
    uint64_t number;
    unsigned parts;
    const atomic_bool *stop;
    double drain_seconds;
    pthread_t caller; /* of the roll */
    bool has_caller;

    pthread_mutex_t mutex; /* for the rest; never held while sending */
    pthread_cond_t changed;
    bool ending;
    bool has_served;
    double give_up_at; /* once stopping */
    struct cpir_head wanted;
    struct roster roster;
    TAILQ_HEAD(, gathering) gatherings;
    uint64_t gathering_count;
    uint64_t retries[MOST_CLUSTER_PARTS];
    bool reported_down[MOST_CLUSTER_PARTS];
    bool reported_share;
    unsigned other_parts; /* the count that a part of this share gave, if not ours */
};

struct subject front_subject(const struct front *front, uint64_t call);

/* Says why a part cannot serve the generation. With the mutex held, as are the next two. */
void front_explain(const struct front *front, unsigned part, const struct cpir_256 *manifest,
                   struct cpir_error *error);
void gather_receive(struct front *front, uint64_t number, const struct delivery *delivery);
void gather_wake_all(struct front *front);
