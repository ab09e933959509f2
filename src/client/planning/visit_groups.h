/* Among how many visits each hides: those that look the same to a backend, when they are cold. A
 * visit here is a list of files that are read whole and together. */
#pragma once

#include "client/planning/anonymity.h"

struct cpir_visit_look {
    uint64_t mark; /* what tells it from others */
    uint64_t files;
    uint64_t stored; /* bytes */
    /* The bytes of its batch. Without one this is 0, and the rest is an estimate, since it depends
     * on the order and pace of the reads. */
    uint64_t batch;
    struct cpir_cost cost;

    uint32_t id;          /* the caller's; for a web page, its node */
    uint64_t hides_among; /* it counts itself */
};

/* Of different regular files, for a reader that knows them beforehand, as get does. */
struct cpir_visit_look cpir_look_of_list(const struct cpir_anonymity *anonymity,
                                         const uint32_t nodes[], size_t count);

/* Starts as zeros. */
struct cpir_visit_groups {
    struct cpir_visit_look *of; /* once finished: cheapest first, and those alike side by side */
    size_t count, capacity;
    uint64_t groups;
    uint64_t given_away; /* those that look like no other */
    uint64_t download;   /* for each once */
};

void cpir_visit_groups_add(struct cpir_visit_groups *visits, struct cpir_visit_look look);
void cpir_visit_groups_finish(struct cpir_visit_groups *visits);

static inline void cpir_visit_groups_free(struct cpir_visit_groups *visits)
{
    cpir_free_at(&visits->of);
}
#define CPIR_VISIT_GROUPS CPIR_SCOPED(cpir_visit_groups_free) struct cpir_visit_groups

/* Fills and finishes `visits` with the files that have lists, as a mount or gateway opens them.
 * Gives up, with false, once it has gone through `most_steps` files and lanes. */
bool cpir_group_web_pages(const struct cpir_anonymity *anonymity, uint64_t most_steps,
                          struct cpir_visit_groups *visits);
