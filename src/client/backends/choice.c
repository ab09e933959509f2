#include "client/backends/choice.h"

#include <inttypes.h>

#include "base/log.h"
#include "client/backends/history.h"
#include "client/backends/trust.h"

static void add_usable(struct cpir_offer *offer, const struct cpir_generation_ref *generation)
{
    for (unsigned i = 0; i < offer->usable_count; i++)
        if (cpir_same_generation(&offer->usable[i], generation))
            return;
    if (generation->number == 0)
        return;
    unsigned at = offer->usable_count++;
    for (; at > 0 && offer->usable[at - 1].number < generation->number; at--)
        offer->usable[at] = offer->usable[at - 1];
    offer->usable[at] = *generation;
}

struct cpir_offer cpir_offer_of_backends(struct cpir_pool *pool, const struct cpir_config *config)
{
    struct cpir_offer offer = {0};
    for (unsigned i = 0; i < config->drive.n; i++) {
        struct cpir_health health = cpir_pool_health(pool, i);
        if (!health.up)
            continue;
        offer.heads[offer.head_count++] = health.head;
        offer.newest_signed = cpir_max(offer.newest_signed, health.head.current.number);
        const struct cpir_generation_ref *named[] = {&health.head.current, &health.head.previous};
        for (size_t j = 0; j < CPIR_COUNT(named); j++)
            if (cpir_set_size(cpir_pool_serving(pool, named[j])) >= cpir_backends_needed(config))
                add_usable(&offer, named[j]);
    }
    offer.newest_signed = cpir_history_signed(config, offer.newest_signed);
    return offer;
}

struct cpir_offer cpir_offer_of_stores(const struct cpir_store_set *stores,
                                       const struct cpir_config *config)
{
    struct cpir_offer offer = {.newest_signed =
                                   cpir_history_signed(config, cpir_stores_settled(stores))};
    for (unsigned i = 0; i < config->drive.n; i++)
        if (stores->members[i].condition == CPIR_SOUND)
            offer.heads[offer.head_count++] = stores->members[i].head;
    add_usable(&offer, &stores->newest.current);
    add_usable(&offer, &stores->newest.previous);
    return offer;
}

void cpir_warn_held_back(const struct cpir_offer *offer)
{
    cpir_log_warning("held back: the owner has signed generation %" PRIu64
                     ", but only generation %" PRIu64 " is on offer. Too few servers have caught "
                     "up, or they withhold it",
                     offer->newest_signed, cpir_offer_newest(offer));
}

/* Only the owner can sign a head, so one server's word is proof. */
static bool check_heads(const struct cpir_offer *offer, const struct cpir_config *config,
                        const struct cpir_generation_ref *generation, struct cpir_error *error)
{
    for (const struct cpir_head *head = offer->heads; head < offer->heads + offer->head_count;
         head++) {
        const struct cpir_generation_ref *named =
            head->previous.number == generation->number ? &head->previous : &head->current;
        if (named->number == generation->number && !cpir_same_generation(named, generation)) {
            cpir_describe_fork(generation, &named->manifest.hash, error);
            cpir_error_add_line(error, "The server of share %u has the other. Ask the owner why.",
                                head->share);
            return false;
        }
        if (cpir_same_generation(&head->current, generation) &&
            !cpir_history_check_fork(config, &head->previous, error))
            return false;
    }
    return true;
}

struct cpir_choice cpir_choose(const struct cpir_offer *offer, const struct cpir_config *config,
                               bool needs_trust, struct cpir_error *why)
{
    struct cpir_choice choice = {0};
    struct cpir_error of_older;
    for (unsigned i = 0; i < offer->usable_count; i++) {
        const struct cpir_generation_ref *generation = &offer->usable[i];
        struct cpir_error *error = i == 0 ? why : &of_older;
        if (!cpir_history_check_fork(config, generation, error) ||
            !check_heads(offer, config, generation, error)) {
            choice.refusal = i == 0 ? CPIR_FORKED : choice.refusal;
            break;
        }
        if (!needs_trust || cpir_trust_check(config, generation, error)) {
            choice.generation = *generation;
            break;
        }
        choice.refusal = CPIR_UNTRUSTED;
    }
    return choice;
}

void cpir_note_choice(struct cpir_latest_choice *latest, const struct cpir_offer *offer,
                      const struct cpir_choice *choice)
{
    latest->offered = cpir_offer_newest(offer);
    latest->newest_signed = offer->newest_signed;
    latest->refusal = choice->refusal;
}

void cpir_say_staying(uint64_t generation, struct cpir_error *why)
{
    cpir_error_prefix(why, "staying on generation %" PRIu64, generation);
    cpir_log_error(why);
}

bool cpir_choose_first(const struct cpir_offer *offer, const struct cpir_config *config,
                       bool needs_trust, struct cpir_choice *choice, struct cpir_error *error)
{
    struct cpir_error going_back;
    *choice = cpir_choose(offer, config, needs_trust, error);
    if (choice->generation.number == 0)
        return false;
    if (!cpir_history_check(config, choice->generation.number, &going_back)) {
        if (choice->refusal == CPIR_NOT_REFUSED)
            *error = going_back;
        return false;
    }
    if (choice->refusal != CPIR_NOT_REFUSED)
        cpir_say_staying(choice->generation.number, error);
    if (cpir_offer_holds_back(offer))
        cpir_warn_held_back(offer);
    return true;
}
