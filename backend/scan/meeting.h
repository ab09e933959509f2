/* The three queries of a batch arrive a little apart, and meet here so that one pass answers them.
 * They are known by their sections and widths alone, so they need not be of one reader. */
#pragma once

#include <pthread.h>
#include <sys/queue.h>

#include "drive/manifest/manifest.h"
#include "pir/scan.h"
#include "pir/triple.h"

#define WAIT_BY_SIZE (-1.0)
#define MOST_ABSENTEES 16

/* A query at the meeting. */
struct member {
    const struct cpir_manifest *manifest; /* of its generation, which is known by this address */
    const struct cpir_question *question;
    struct cpir_error *error; /* these two are for the leader of its batch to set */
    bool ok;

    uint64_t batch; /* a number that those of one batch share; 0 if it is alone */
    bool is_released;
    double impatient_at;
    pthread_cond_t released;
    TAILQ_ENTRY(member) link;
};

struct batch {
    struct member *members[CPIR_TRIPLE];
    size_t count;
};

/* A query that has given up waiting. The rest of its batch need not wait for it in turn. */
struct absentee {
    const struct cpir_manifest *manifest; /* only compared */
    struct cpir_shape shape;
    double until; /* when it is forgotten */
};

struct meeting {
    double wait; /* the longest, in seconds, or WAIT_BY_SIZE */
    pthread_mutex_t mutex;
    TAILQ_HEAD(, member) waiting;
    uint64_t batches;
    struct absentee absentees[MOST_ABSENTEES];
    size_t next_absentee;
};

void meeting_init(struct meeting *meeting, double wait);

/* The seconds that a query waits for the rest of a batch, if it asks for all of its lanes. */
double meeting_patience(const struct meeting *meeting, const struct cpir_manifest *manifest,
                        const struct cpir_shape *shape);

/* Returns the batch that the caller leads, which has `member` and perhaps no other. If another
 * thread leads it, this returns an empty one, once that has called `meeting_release`. */
struct batch meeting_join(struct meeting *meeting, struct member *member);
void meeting_release(struct meeting *meeting, const struct batch *batch);
