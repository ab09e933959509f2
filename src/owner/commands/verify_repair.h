/* verify and repair: reading every object in every store, and rebuilding what is not sound. */
#pragma once

#include "check/check.h"
#include "owner/change/owned_drive.h"

struct cpir_store_state {
    char *label;
    bool reachable;
    char *obstacle;      /* why not */
    uint64_t generation; /* by its head, or 0 */
    bool behind;         /* its head is sound but not the newest, as after a killed publish */
    uint64_t checked;    /* objects */
    uint64_t damaged;    /* or missing */
    uint64_t repaired;
    uint64_t orphans; /* objects that nothing needs */
};

struct cpir_verification {
    /* Told of each fault as it is found; `object` is NULL for one of the whole store. */
    void (*report)(void *context, unsigned share, const char *object, const char *problem);
    /* Told at the end of each file that lost objects take with them. */
    void (*report_lost)(void *context, const char *path);
    void *context;

    uint64_t generation;
    struct cpir_256 fingerprint;
    struct cpir_findings findings; /* of verify, which also makes the checks of check/check.h */
    char *catalog_problem;         /* why it could not */
    unsigned n;
    struct cpir_store_state stores[CPIR_MAX_SHARES];
    uint64_t lost;        /* objects of the newest generation that too few stores have to rebuild */
    bool history_is_lost; /* likewise, objects that only earlier generations need */
    bool lost_for_good;   /* some of those, whatever the unreachable stores hold */
};

void cpir_verification_free(struct cpir_verification *result);

/* Whether every store could be reached, all damage is repaired, and the checks found
 * no fault. */
bool cpir_verification_is_clean(const struct cpir_verification *result);

/* These fail only if they cannot look; what they find is in `result`. */
CPIR_MUST_CHECK bool cpir_verify(const char *drive_path, struct cpir_verification *result,
                                 struct cpir_error *error);

/* A location in `replacements`, by share number, takes that store's place in the owner's file. */
CPIR_MUST_CHECK bool cpir_repair(const char *drive_path, const char *const replacements[],
                                 struct cpir_verification *result, struct cpir_error *error);
