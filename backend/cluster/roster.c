#include "cluster/roster.h"

#include <stdlib.h>

void roster_free(struct roster *roster)
{
    free(roster->twins);
}

void roster_next_round(struct roster *roster)
{
    roster->round++;
    for (size_t i = roster->count; i-- > 0;)
        if (roster->twins[i].awaited_until <= roster->round && roster->twins[i].calls == 0)
            roster->twins[i] = roster->twins[--roster->count];
}

static struct twin *find_twin(struct roster *roster, uint64_t number)
{
    for (size_t i = 0; i < roster->count; i++)
        if (roster->twins[i].presence.twin == number)
            return &roster->twins[i];
    return NULL;
}

void roster_note(struct roster *roster, const struct presence *presence)
{
    struct twin *twin = find_twin(roster, presence->twin);
    if (twin == NULL && roster->count == MOST_TWINS)
        return;
    if (twin == NULL) {
        roster->twins =
            cpir_grow(roster->twins, &roster->capacity, roster->count + 1, sizeof *roster->twins);
        twin = &roster->twins[roster->count++];
        *twin = (struct twin){0};
    }
    twin->presence = *presence;
    twin->live_until = roster->round + SILENT_ROUNDS;
    twin->awaited_until = roster->round + PATIENCE_ROUNDS;
}

void roster_pass_over(struct roster *roster, uint64_t number, bool absent)
{
    struct twin *twin = find_twin(roster, number);
    if (twin == NULL)
        return;
    twin->live_until = 0;
    if (absent)
        twin->awaited_until = cpir_min(twin->awaited_until, roster->round + ABSENT_ROUNDS);
}

static bool serves(const struct twin *twin, const struct cpir_256 *manifest)
{
    for (unsigned i = 0; i < twin->presence.served_count; i++)
        if (cpir_256_equal(&twin->presence.served[i], manifest))
            return true;
    return false;
}

struct twin *roster_choose(struct roster *roster, unsigned part, const struct cpir_256 *manifest,
                           uint64_t avoided)
{
    struct twin *best = NULL;
    for (size_t i = 0; i < roster->count; i++) {
        struct twin *twin = &roster->twins[i];
        if (twin->presence.part != part || twin->live_until <= roster->round ||
            twin->presence.twin == avoided || !serves(twin, manifest))
            continue;
        if (best == NULL || twin->calls < best->calls ||
            (twin->calls == best->calls && twin->turn < best->turn))
            best = twin;
    }
    return best;
}

void roster_start_call(struct roster *roster, struct twin *twin)
{
    twin->calls++;
    twin->turn = ++roster->turns;
}

void roster_end_call(struct roster *roster, uint64_t number)
{
    struct twin *twin = find_twin(roster, number);
    if (twin != NULL)
        twin->calls--;
}

struct part_health roster_health(const struct roster *roster, unsigned part,
                                 const struct cpir_256 *manifest)
{
    struct part_health health = {0};
    for (size_t i = 0; i < roster->count; i++) {
        const struct twin *twin = &roster->twins[i];
        if (twin->presence.part != part)
            continue;
        bool has_it = serves(twin, manifest);
        health.awaited += has_it && twin->awaited_until > roster->round;
        if (twin->live_until <= roster->round)
            continue;
        health.serving += has_it;
        health.lacking += !has_it && twin->presence.served_count > 0;
        health.loading += twin->presence.served_count == 0;
        health.newest = cpir_max(health.newest, twin->presence.newest);
    }
    return health;
}
