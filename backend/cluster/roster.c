#include "cluster/roster.h"

#include <stdlib.h>

void roster_free(struct roster *roster)
{
    free(roster->replicas);
}

void roster_next_round(struct roster *roster)
{
    roster->round++;
    for (size_t i = roster->count; i-- > 0;)
        if (roster->replicas[i].awaited_until <= roster->round && roster->replicas[i].calls == 0)
            roster->replicas[i] = roster->replicas[--roster->count];
}

struct replica *roster_find(struct roster *roster, uint64_t number)
{
    for (size_t i = 0; i < roster->count; i++)
        if (roster->replicas[i].presence.replica == number)
            return &roster->replicas[i];
    return NULL;
}

void roster_note(struct roster *roster, const struct presence *presence)
{
    struct replica *replica = roster_find(roster, presence->replica);
    if (replica == NULL && roster->count == MOST_REPLICAS)
        return;
    if (replica == NULL) {
        roster->replicas = cpir_grow(roster->replicas, &roster->capacity, roster->count + 1,
                                     sizeof *roster->replicas);
        replica = &roster->replicas[roster->count++];
        *replica = (struct replica){0};
    }
    replica->presence = *presence;
    replica->live_until = roster->round + SILENT_ROUNDS;
    replica->awaited_until = roster->round + PATIENCE_ROUNDS;
}

void roster_pass_over(struct roster *roster, uint64_t number, bool absent)
{
    struct replica *replica = roster_find(roster, number);
    if (replica == NULL)
        return;
    replica->live_until = 0;
    if (absent)
        replica->awaited_until = cpir_min(replica->awaited_until, roster->round + ABSENT_ROUNDS);
}

static bool serves(const struct replica *replica, const struct cpir_256 *manifest)
{
    for (unsigned i = 0; i < replica->presence.served_count; i++)
        if (cpir_256_equal(&replica->presence.served[i], manifest))
            return true;
    return false;
}

struct replica *roster_choose(struct roster *roster, unsigned part, const struct cpir_256 *manifest,
                              uint64_t avoided)
{
    struct replica *best = NULL;
    for (size_t i = 0; i < roster->count; i++) {
        struct replica *replica = &roster->replicas[i];
        if (replica->presence.part != part || replica->live_until <= roster->round ||
            replica->presence.replica == avoided || !serves(replica, manifest))
            continue;
        if (best == NULL || replica->calls < best->calls ||
            (replica->calls == best->calls && replica->turn < best->turn))
            best = replica;
    }
    return best;
}

void roster_start_call(struct roster *roster, struct replica *replica)
{
    replica->calls++;
    replica->turn = ++roster->turns;
}

void roster_end_call(struct roster *roster, uint64_t number)
{
    struct replica *replica = roster_find(roster, number);
    if (replica != NULL)
        replica->calls--;
}

struct part_health roster_health(const struct roster *roster, unsigned part,
                                 const struct cpir_256 *manifest)
{
    struct part_health health = {0};
    for (size_t i = 0; i < roster->count; i++) {
        const struct replica *replica = &roster->replicas[i];
        if (replica->presence.part != part)
            continue;
        bool has_it = serves(replica, manifest);
        health.awaited += has_it && replica->awaited_until > roster->round;
        if (replica->live_until <= roster->round)
            continue;
        health.serving += has_it;
        health.lacking += !has_it && replica->presence.served_count > 0;
        health.loading += replica->presence.served_count == 0;
        health.newest = cpir_max(health.newest, replica->presence.newest);
    }
    return health;
}

void roster_explain(const struct roster *roster, unsigned part, const struct cpir_256 *manifest,
                    struct cpir_error *error)
{
    struct part_health health = roster_health(roster, part, manifest);
    cpir_error_set(error, "part %u/%u %s", part, roster->parts,
                   health.lacking > 0   ? "has not loaded that generation"
                   : health.loading > 0 ? "is starting or stopping"
                                        : "has no live replica");
}
