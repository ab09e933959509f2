#include "client/backends/retrieval.h"

#include <math.h>

#include "base/clock.h"
#include "base/log.h"
#include "client/backends/timing.h"

#define MOST_ATTEMPTS 1000
#define MOST_SEARCHES 3 /* a fault may pass, or move to another backend */
#define FIRST_BACKOFF 0.02
#define LONGEST_BACKOFF 1.0

void cpir_retrieval_free(struct cpir_retrieval *retrieval)
{
    cpir_attempt_free(&retrieval->evidence);
}

double cpir_retrieval_backoff(const struct cpir_retrieval *retrieval)
{
    unsigned failures = retrieval->attempts - retrieval->mismatches;
    uint32_t jitter = 0;
    cpir_system_random.draw(cpir_system_random.state, 1000, &jitter, 1);
    double longest = fmin(LONGEST_BACKOFF, retrieval->config->options.timeout * CPIR_BACKOFF_PART);
    return failures <= 1
               ? 0
               : fmin(ldexp(FIRST_BACKOFF, (int)failures - 2), longest) * (1 - jitter / 2e3);
}

static double allowance(const struct cpir_retrieval *retrieval)
{
    return retrieval->config->options.timeout * CPIR_GIVE_UP_PART;
}

/* Under cover, the wait for one slot may be longer than the whole timeout. */
bool cpir_retrieval_is_late(const struct cpir_retrieval *retrieval)
{
    unsigned failures = retrieval->attempts - retrieval->mismatches;
    return cpir_now() >= retrieval->since + allowance(retrieval) &&
           (retrieval->config->options.traffic != CPIR_TRAFFIC_COVER || failures > 1);
}

/* Those that are set aside are only called back when there is no other way. */
static cpir_backend_set gather_backends(struct cpir_retrieval *retrieval)
{
    const struct cpir_config *config = retrieval->config;
    const struct cpir_generation_ref *ref = &retrieval->generation->ref;
    unsigned needed = cpir_backends_needed(config);
    double brief = cpir_now() + config->options.timeout * CPIR_RECHECK_PART;
    if (retrieval->exhausted) {
        retrieval->distrusted = 0;
        return cpir_pool_recheck(retrieval->pool, ref, config->drive.n, brief);
    }
    double deadline = config->options.traffic == CPIR_TRAFFIC_COVER
                          ? brief
                          : retrieval->since + allowance(retrieval);
    cpir_backend_set usable = cpir_pool_recheck(retrieval->pool, ref, needed, deadline);
    cpir_backend_set trusted = usable & ~retrieval->distrusted;
    return cpir_set_size(trusted) >= needed ? trusted : usable;
}

/* The clock only ends a retrieval that has run out of backends. A short outage is waited out; in a
 * long one, each read fails as soon as it has asked again. */
static enum cpir_outcome after_failure(struct cpir_retrieval *retrieval, struct cpir_error *error)
{
    struct cpir_pool *pool = retrieval->pool;
    const struct cpir_generation_ref *ref = &retrieval->generation->ref;
    cpir_backend_set usable = cpir_pool_serving(pool, ref);
    if (cpir_set_size(usable & ~retrieval->distrusted) >= retrieval->search.needed)
        return CPIR_OUTCOME_AGAIN;
    if (cpir_set_size(usable) < retrieval->search.needed) {
        if (cpir_pool_newest(pool, ref->number, 0).number > ref->number)
            return CPIR_OUTCOME_OUTDATED;
        cpir_pool_explain(pool, ref, error);
    }
    return cpir_retrieval_is_late(retrieval) || cpir_pool_outage(pool) > allowance(retrieval)
               ? CPIR_OUTCOME_FAILED
               : CPIR_OUTCOME_AGAIN;
}

/* Every lane is checked, wanted or not. */
static bool open_page(void *context, uint32_t lane)
{
    const struct cpir_retrieval *retrieval = context;
    return cpir_generation_open_page(retrieval->generation,
                                     retrieval->first_page + retrieval->wanted[lane],
                                     retrieval->pages[lane]);
}

static void crypt_pages(struct cpir_retrieval *retrieval)
{
    for (uint32_t lane = 0; lane < retrieval->shape.width; lane++)
        cpir_generation_crypt_page(retrieval->generation,
                                   retrieval->first_page + retrieval->wanted[lane],
                                   retrieval->pages[lane]);
}

/* With the true pages at hand, the code shows who was wrong in the first mismatch. */
static void name_liars(struct cpir_retrieval *retrieval, cpir_backend_set verified)
{
    const struct cpir_attempt *evidence = &retrieval->evidence;
    crypt_pages(retrieval);
    uint32_t liars = cpir_answers_locate(evidence->answers, &evidence->plan,
                                         (const uint8_t *const *)retrieval->pages);
    crypt_pages(retrieval);
    if (liars == 0)
        cpir_log_warning("a backend sent a wrong answer, and the code cannot prove which");
    else
        retrieval->counters->unproved_lies--;
    for (unsigned i = 0; i < evidence->plan.shape.live; i++) {
        unsigned share = evidence->plan.shares[i];
        if ((liars >> i & 1) != 0)
            cpir_pool_set_aside(retrieval->pool, share, CPIR_FAULT_LIED, "it sent a wrong answer");
        else if (liars == 0 && (verified >> share & 1) == 0)
            cpir_pool_set_aside(retrieval->pool, share, CPIR_FAULT_UNPROVED,
                                "a retrieval verified without it, after one had not");
    }
}

static enum cpir_outcome try_backends(struct cpir_retrieval *retrieval, cpir_backend_set set,
                                      struct cpir_error *error)
{
    const struct cpir_generation *generation = retrieval->generation;
    CPIR_SCOPED(cpir_attempt_free)
    struct cpir_attempt attempt = {.destination = {retrieval->pages, open_page, retrieval},
                                   .distrusted = retrieval->distrusted,
                                   .give_ups = retrieval->give_ups};
    if (!cpir_attempt_prepare(&attempt, generation, &retrieval->shape, set, retrieval->wanted,
                              error))
        return CPIR_OUTCOME_FAILED;
    double started = cpir_now();
    retrieval->counters->retries += retrieval->draws++ > 0;
    bool complete = cpir_attempt_send(&attempt, retrieval->pool, retrieval->config, generation,
                                      retrieval->counters, error);
    retrieval->since += complete ? cpir_now() - started : attempt.moving;
    retrieval->distrusted |= attempt.failed;
    retrieval->give_ups += attempt.gave_up;
    if (!complete)
        return after_failure(retrieval, error);
    if (!cpir_answers_verify(attempt.answers)) {
        cpir_error_set(error, "the answers do not verify");
        retrieval->exhausted = cpir_search_refute(&retrieval->search);
        retrieval->searches += retrieval->exhausted;
        if (retrieval->mismatches++ == 0) {
            retrieval->counters->unproved_lies++;
            retrieval->evidence = attempt;
            attempt = (struct cpir_attempt){0};
        }
        return CPIR_OUTCOME_AGAIN;
    }
    if (retrieval->mismatches > 0)
        name_liars(retrieval, set);
    else
        cpir_pool_note_good_answers(retrieval->pool, set, attempt.laggards);
    retrieval->counters->retrievals++;
    retrieval->counters->page_bytes +=
        retrieval->shape.width * cpir_page_size(&generation->manifest);
    return CPIR_OUTCOME_DONE;
}

enum cpir_outcome cpir_retrieval_attempt(struct cpir_retrieval *retrieval, struct cpir_error *error)
{
    struct cpir_search *search = &retrieval->search;
    search->needed = cpir_backends_needed(retrieval->config);
    cpir_backend_set usable = gather_backends(retrieval);
    bool hopeless = retrieval->exhausted && retrieval->searches >= MOST_SEARCHES &&
                    (usable & ~search->suspects) == 0;
    retrieval->exhausted = false;
    if (hopeless || ++retrieval->attempts > MOST_ATTEMPTS) {
        cpir_error_set(error, "backends %s, and too few are left to do without them",
                       retrieval->mismatches > 0 ? "send wrong answers" : "keep failing");
        return CPIR_OUTCOME_FAILED;
    }
    if (cpir_set_size(usable) >= search->needed)
        return try_backends(retrieval, cpir_search_choose(search, usable), error);
    cpir_pool_explain(retrieval->pool, &retrieval->generation->ref, error);
    return after_failure(retrieval, error);
}
