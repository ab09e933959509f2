/* How private reading is. This alone decides it, for every command, the log and the gateway. */
#pragma once

#include "client/facts.h"
#include "client/weakenings.h"

/* Worst first. */
enum cpir_level {
    CPIR_UNREADABLE,
    CPIR_EXPOSED,  /* one party can learn every page that is read */
    CPIR_WEAKENED, /* more shows than should, or may */
    CPIR_PRIVATE,  /* only if there is nothing worse, and the generation was looked at */
    CPIR_NOTE,
};

struct cpir_finding {
    enum cpir_level level;
    const char *kind;  /* for programs */
    const char *title; /* a few words */
    char *text;        /* starts with a word in lower case; not yet escaped */
    cpir_backend_set backends;
};

struct cpir_verdict {
    struct cpir_finding *findings; /* worst first */
    size_t count;
    size_t capacity;
    const char *servers_see; /* even if all is well */
    struct cpir_weakenings weakenings;
};

/* A pure function. The result does not point into `facts`. It has a finding at least if they have a
 * generation or a failure. */
struct cpir_verdict cpir_judge(const struct cpir_facts *facts);

void cpir_verdict_free(struct cpir_verdict *verdict);
#define CPIR_VERDICT CPIR_SCOPED(cpir_verdict_free) struct cpir_verdict
