#include "client/retrieval.h"

#include <math.h>

#include "base/clock.h"
#include "base/log.h"

/* Parts of the timeout. A silent backend costs a third of it, and two such waits and one for
 * backends to come back must fit. */
#define RALLY_SHARE (1.0 / 6)
#define GIVE_UP_SHARE 0.5

#define MOST_ATTEMPTS 1000
#define MISMATCHES_WITHOUT_SPARE 3
#define FIRST_BACKOFF 0.02
#define LONGEST_BACKOFF 1.0

void cpir_retrieval_free(struct cpir_retrieval *retrieval)
{
    cpir_exchange_free(&retrieval->evidence);
}

double cpir_retrieval_backoff(const struct cpir_retrieval *retrieval)
{
    unsigned failures = retrieval->attempts - retrieval->mismatches;
    uint32_t jitter = 0;
    cpir_system_random.draw(cpir_system_random.state, 1000, &jitter, 1);
    double longest = fmin(LONGEST_BACKOFF, retrieval->config->options.timeout * RALLY_SHARE / 2);
    return failures <= 1
               ? 0
               : fmin(ldexp(FIRST_BACKOFF, (int)failures - 2), longest) * (1 - jitter / 2e3);
}

/* The subsets of `size` places, the smallest first: each one alone, then each pair, and so on.
 * Returns 0 after the last that has at most `most`. */
static uint64_t next_subset(uint64_t subset, unsigned size, unsigned most)
{
    uint64_t lowest = subset & -subset, carried = subset + lowest;
    uint64_t next = subset == 0 ? 1 : carried | (subset ^ carried) / lowest >> 2;
    if (next >> size != 0)
        next = ((uint64_t)2 << __builtin_popcountll(subset)) - 1;
    return (unsigned)__builtin_popcountll(next) <= most ? next : 0;
}

/* After a mismatch, leaves out one backend after another, then two at a time. */
static cpir_backend_set leave_some_out(struct cpir_retrieval *retrieval, cpir_backend_set usable)
{
    unsigned size = cpir_set_size(usable), spare = size - cpir_backends_needed(retrieval->config);
    retrieval->omitted =
        next_subset(usable == retrieval->suspects ? retrieval->omitted : 0, size, spare);
    retrieval->suspects = usable;
    cpir_backend_set kept = 0;
    for (unsigned share = 0, place = 0; share < CPIR_MAX_SHARES; share++)
        if ((usable >> share & 1) != 0 && (retrieval->omitted >> place++ & 1) == 0)
            kept |= 1U << share;
    return kept;
}

/* 0 if the retrieval cannot go on. */
static cpir_backend_set choose_backends(struct cpir_retrieval *retrieval, struct cpir_error *error)
{
    const struct cpir_generation_ref *ref = &retrieval->generation->ref;
    double timeout = retrieval->config->options.timeout, now = cpir_now();
    bool late = now > retrieval->since + timeout * GIVE_UP_SHARE;
    bool searching = retrieval->mismatches > 0;
    unsigned needed = cpir_backends_needed(retrieval->config);
    /* A search that has tried everything may need more backends than it has had. */
    bool exhausted = retrieval->mismatches > 1 && retrieval->omitted == 0;
    unsigned wanted = exhausted ? retrieval->config->drive.n : needed + searching;

    cpir_backend_set usable = cpir_fleet_serving(retrieval->fleet, ref);
    if (cpir_set_size(usable) < wanted && !late)
        usable = cpir_fleet_rally(retrieval->fleet, ref, wanted, now + timeout * RALLY_SHARE);
    if (cpir_set_size(usable) < needed || retrieval->attempts >= MOST_ATTEMPTS) {
        cpir_fleet_explain(retrieval->fleet, ref, error);
        return 0;
    }
    if (exhausted && usable == retrieval->suspects &&
        retrieval->mismatches >= MISMATCHES_WITHOUT_SPARE) {
        cpir_error_set(error,
                       "backends send wrong answers, and too few are left to do without them");
        return 0;
    }
    return searching ? leave_some_out(retrieval, usable) : usable;
}

/* Every lane is checked, wanted or not, and none is skipped after a failure. */
static bool decode_and_verify(struct cpir_retrieval *retrieval,
                              const struct cpir_exchange *exchange, struct cpir_error *error)
{
    bool ok = exchange->plan.shape.scheme->decode(&exchange->plan, exchange->answers,
                                                  retrieval->pages, error);
    for (uint32_t lane = 0; lane < retrieval->width; lane++)
        ok &= cpir_generation_open_page(retrieval->generation, retrieval->wanted[lane],
                                        retrieval->pages[lane]);
    return ok || CPIR_FAIL(error, "the answers do not verify");
}

static void crypt_pages(struct cpir_retrieval *retrieval)
{
    for (uint32_t lane = 0; lane < retrieval->width; lane++)
        cpir_generation_crypt_page(retrieval->generation, retrieval->wanted[lane],
                                   retrieval->pages[lane]);
}

/* With the true pages at hand, the code shows who was wrong in the first mismatch. */
static void name_liars(struct cpir_retrieval *retrieval, cpir_backend_set verified)
{
    const struct cpir_exchange *evidence = &retrieval->evidence;
    crypt_pages(retrieval);
    uint32_t liars = cpir_plan_locate(&evidence->plan, evidence->answers,
                                      (const uint8_t *const *)retrieval->pages);
    crypt_pages(retrieval);
    if (liars == 0)
        cpir_log_warning("a backend sent a wrong answer, and the code cannot prove which");
    for (unsigned i = 0; i < evidence->plan.shape.live; i++) {
        unsigned share = evidence->plan.shares[i];
        if ((liars >> i & 1) != 0)
            cpir_fleet_set_aside(retrieval->fleet, share, CPIR_FAULT_LIED,
                                 "it sent a wrong answer");
        else if (liars == 0 && (verified >> share & 1) == 0)
            cpir_fleet_set_aside(retrieval->fleet, share, CPIR_FAULT_UNPROVED,
                                 "a retrieval verified without it, after one had not");
    }
}

static enum cpir_attempt try_backends(struct cpir_retrieval *retrieval, cpir_backend_set set,
                                      struct cpir_error *error)
{
    const struct cpir_generation *generation = retrieval->generation;
    CPIR_SCOPED(cpir_exchange_free) struct cpir_exchange exchange = {0};
    if (!cpir_exchange_prepare(&exchange, generation, set, retrieval->wanted, retrieval->width,
                               error))
        return CPIR_ATTEMPT_FAILED;
    retrieval->counters->retries += retrieval->attempts++ > 0;
    if (!cpir_exchange_send(&exchange, retrieval->fleet, retrieval->config, generation,
                            retrieval->counters, error)) {
        retrieval->suspects = 0; /* this subset was not really tried, so the search starts over */
        return CPIR_ATTEMPT_AGAIN;
    }
    if (!decode_and_verify(retrieval, &exchange, error)) {
        if (retrieval->mismatches++ == 0) {
            retrieval->evidence = exchange;
            exchange = (struct cpir_exchange){0};
        }
        return CPIR_ATTEMPT_AGAIN;
    }
    if (retrieval->mismatches > 0)
        name_liars(retrieval, set);
    else
        cpir_fleet_praise(retrieval->fleet, set);
    retrieval->counters->retrievals++;
    retrieval->counters->page_bytes += retrieval->width * cpir_page_size(&generation->manifest);
    return CPIR_ATTEMPT_DONE;
}

enum cpir_attempt cpir_retrieval_attempt(struct cpir_retrieval *retrieval, struct cpir_error *error)
{
    cpir_backend_set set = choose_backends(retrieval, error);
    if (set != 0)
        return try_backends(retrieval, set, error);
    uint64_t number = retrieval->generation->ref.number;
    return cpir_fleet_newest(retrieval->fleet, number, 0).number > number ? CPIR_ATTEMPT_OUTDATED
                                                                          : CPIR_ATTEMPT_FAILED;
}
