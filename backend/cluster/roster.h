/* What a front knows of its parts' processes, the replicas. Time is counted in rounds of the roll
 * call, so a front that was itself held up blames nobody. No I/O, and no locking. */
#pragma once

#include "cluster/message.h"

#define ROUND_SECONDS 0.25
#define SILENT_ROUNDS 6 /* after which a replica is passed over */
#define PATIENCE_ROUNDS                                                                            \
    16                  /* for which a query waits for a silent replica, if there is no other      \
                         */
#define ABSENT_ROUNDS 4 /* the same, once NATS has said that the replica is not connected */
#define MOST_REPLICAS 4096

struct replica {
    struct presence presence;
    uint64_t live_until; /* rounds */
    uint64_t awaited_until;
    unsigned calls; /* in progress */
    uint64_t turn;  /* when it last got one */
};

struct roster {
    unsigned parts;
    uint64_t round;
    uint64_t turns;
    struct replica *replicas;
    size_t count;
    size_t capacity;
};

void roster_free(struct roster *roster);
void roster_next_round(struct roster *roster);
void roster_note(struct roster *roster, const struct presence *presence);

/* NULL if it is not known. Valid until the roster changes. */
struct replica *roster_find(struct roster *roster, uint64_t number);

/* Passes a replica over until it answers a roll call again. */
void roster_pass_over(struct roster *roster, uint64_t number, bool absent);

/* The live replica of a part that serves the generation and has the least to do, but not `avoided`.
 * NULL if there is none. Valid until the roster changes. */
struct replica *roster_choose(struct roster *roster, unsigned part, const struct cpir_256 *manifest,
                              uint64_t avoided);

void roster_start_call(struct roster *roster, struct replica *replica);
void roster_end_call(struct roster *roster, uint64_t number);

struct part_health {
    unsigned serving; /* live replicas that serve the generation */
    unsigned lacking; /* live replicas that serve only others */
    unsigned loading; /* live replicas that serve none */
    unsigned awaited; /* replicas that serve it, and are live or may soon be again */
    uint64_t newest;  /* generation of any live replica */
};

struct part_health roster_health(const struct roster *roster, unsigned part,
                                 const struct cpir_256 *manifest);

/* Says why a part cannot serve the generation. */
void roster_explain(const struct roster *roster, unsigned part, const struct cpir_256 *manifest,
                    struct cpir_error *error);
