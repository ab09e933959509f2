/* What is known of a drive at one moment, from which the verdict on privacy follows. Only `drive`
 * and `options` are needed; zero means that nothing is known. */
#pragma once

#include "base/key_pin.h"
#include "client/options.h"

/* Bit i stands for the backend of share i. */
typedef uint32_t cpir_backend_set;

static inline unsigned cpir_set_size(cpir_backend_set set)
{
    return (unsigned)__builtin_popcount(set);
}

/* Why a generation may not be used. */
enum cpir_refusal {
    CPIR_NOT_REFUSED,
    CPIR_UNTRUSTED, /* under `audited` or `trust` */
    CPIR_FORKED,
};

struct cpir_facts {
    const struct cpir_drive *drive;
    const struct cpir_options *options;
    struct cpir_key_pin keys[CPIR_MAX_SHARES]; /* of each backend's latest handshake */

    bool has_asked; /* the backends, for the following */
    cpir_backend_set up;
    cpir_backend_set serving;      /* `generation` */
    cpir_backend_set key_replaced; /* they say that the drive file's key has been replaced */
    cpir_backend_set liars;
    uint64_t unproved_lies; /* retrievals that met a wrong answer, and could not tell whose */

    uint64_t generation;       /* that is read */
    uint64_t offered;          /* the newest that enough servers have */
    enum cpir_refusal refusal; /* of that one */
    uint64_t newest_signed;
    uint64_t files_given_away;     /* by their size */
    uint64_t web_pages_given_away; /* by their size with all that they load */
    bool has_too_many_web_pages;   /* to count those */
    bool pads_visits;              /* as pad=visit asks, and not every layout and scheme can */
    char failure[240];             /* why the latest read failed, or no generation can be read */
    bool may_be_mended;            /* a backend that was away has come back since */
};

static inline bool cpir_facts_held_back(const struct cpir_facts *facts)
{
    return facts->offered > 0 && facts->offered < facts->newest_signed &&
           facts->generation < facts->newest_signed;
}
