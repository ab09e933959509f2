/* What a front knows of its parts' processes, the twins. Time is counted in rounds of the roll
 * call, so a front that was itself held up blames nobody. No I/O, and no locking. */
#pragma once

#include "cluster/message.h"

#define ROUND_SECONDS 0.25
#define SILENT_ROUNDS 6    /* after which a twin is passed over */
#define PATIENCE_ROUNDS 16 /* for which a query waits for a silent twin, if there is no other */
#define ABSENT_ROUNDS 4    /* the same, once NATS has said that the twin is not connected */
#define MOST_TWINS 4096

struct twin {
    struct presence presence;
    uint64_t live_until; /* rounds */
    uint64_t awaited_until;
    unsigned calls; /* in progress */
    uint64_t turn;  /* when it last got one */
};

struct roster {
    uint64_t round;
    uint64_t turns;
    struct twin *twins;
    size_t count;
    size_t capacity;
};

void roster_free(struct roster *roster);
void roster_next_round(struct roster *roster);
void roster_note(struct roster *roster, const struct presence *presence);

/* Passes a twin over until it answers a roll call again. */
void roster_pass_over(struct roster *roster, uint64_t number, bool absent);

/* The live twin of a part that serves the generation and has the least to do, but not `avoided`.
 * NULL if there is none. Valid until the roster changes. */
struct twin *roster_choose(struct roster *roster, unsigned part, const struct cpir_256 *manifest,
                           uint64_t avoided);

void roster_start_call(struct roster *roster, struct twin *twin);
void roster_end_call(struct roster *roster, uint64_t number);

struct part_health {
    unsigned serving; /* live twins that serve the generation */
    unsigned lacking; /* live twins that serve only others */
    unsigned loading; /* live twins that serve none */
    unsigned awaited; /* twins that serve it, and are live or may soon be again */
    uint64_t newest;  /* generation of any live twin */
};

struct part_health roster_health(const struct roster *roster, unsigned part,
                                 const struct cpir_256 *manifest);
