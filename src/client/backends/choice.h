/* Which of the generations on offer a reader uses: the newest that it may. */
#pragma once

#include "client/backends/pool.h"
#include "store/store_set.h"

/* What the servers say at one moment. */
struct cpir_offer {
    struct cpir_head heads[CPIR_MAX_SHARES];
    unsigned head_count;
    struct cpir_generation_ref usable[2 * CPIR_MAX_SHARES]; /* by enough servers; newest first */
    unsigned usable_count;
    uint64_t newest_signed; /* that this user has ever seen */
};

struct cpir_offer cpir_offer_of_backends(struct cpir_pool *pool, const struct cpir_config *config);
struct cpir_offer cpir_offer_of_stores(const struct cpir_store_set *stores,
                                       const struct cpir_config *config);

/* 0 if nothing can be read. */
static inline uint64_t cpir_offer_newest(const struct cpir_offer *offer)
{
    return offer->usable_count > 0 ? offer->usable[0].number : 0;
}

/* Whether enough servers have a generation, but not the newest that was signed. */
static inline bool cpir_offer_holds_back(const struct cpir_offer *offer)
{
    return offer->usable_count > 0 && offer->usable[0].number < offer->newest_signed;
}

void cpir_warn_held_back(const struct cpir_offer *offer);

struct cpir_choice {
    struct cpir_generation_ref generation; /* of number 0 if none may be used */
    enum cpir_refusal refusal;             /* of the newest on offer */
};

/* If the newest is refused, `why` says so. Nothing below a fork is chosen. */
struct cpir_choice cpir_choose(const struct cpir_offer *offer, const struct cpir_config *config,
                               bool needs_trust, struct cpir_error *why);

/* The outcome of the last choice, for any thread to read. */
struct cpir_latest_choice {
    _Atomic uint64_t offered; /* the newest number */
    _Atomic uint64_t newest_signed;
    _Atomic enum cpir_refusal refusal;
};

void cpir_note_choice(struct cpir_latest_choice *latest, const struct cpir_offer *offer,
                      const struct cpir_choice *choice);

void cpir_say_staying(uint64_t generation, struct cpir_error *why);

/* `cpir_choose` for a reader that starts, from an offer that is not empty. It also refuses to go
 * back, and warns if the result is not the newest. */
CPIR_MUST_CHECK bool cpir_choose_first(const struct cpir_offer *offer,
                                       const struct cpir_config *config, bool needs_trust,
                                       struct cpir_choice *choice, struct cpir_error *error);
