/* A reader's audit of the newest generation: it downloads all N shares of what is new, from the
 * backends or the bare stores, and checks them as check/check.h says. What it asks for depends on
 * generations alone, never on what anyone reads. */
#pragma once

#include "check/check.h"
#include "client/config.h"

struct cpir_audit_request {
    bool all;           /* also what an earlier audit has checked */
    bool allow_missing; /* K shares will do, since the manifest has the hashes of the others */
};

/* Starts as zeros. */
struct cpir_audit_result {
    struct cpir_generation_ref generation;
    struct cpir_findings findings;
    char *obstacles[CPIR_MAX_SHARES]; /* why a share did not come whole, or NULL */
    uint64_t downloaded;              /* bytes of shares */
    bool passed;                      /* and so recorded, for the option `audited` */
};

void cpir_audit_result_free(struct cpir_audit_result *result);

/* Fails only if it cannot look, or cannot record a pass; what it finds is in `result`. */
CPIR_MUST_CHECK bool cpir_audit_drive(const struct cpir_config *config,
                                      struct cpir_audit_request request,
                                      struct cpir_audit_result *result, struct cpir_error *error);
