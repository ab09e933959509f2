#include "client/backends/loader_facts.h"

#include <stdio.h>

#include "client/planning/visit_groups.h"

#define MOST_STEPS 2000000 /* through web pages, since a mount waits for it */

/* It sorts all sizes, so it is done once for a generation, and only if someone asks. */
static bool count_given_away(struct cpir_generation *generation, const struct cpir_options *options,
                             struct cpir_error *error)
{
    if (generation->has_counted || options->whole)
        return true;
    CPIR_ANONYMITY anonymity = {0};
    if (!cpir_anonymity_find(&anonymity, &generation->manifest, &generation->catalog, options,
                             error))
        return false;
    generation->files_given_away = anonymity.given_away;
    generation->pads_visits = cpir_pads_visits(&anonymity);
    CPIR_VISIT_GROUPS pages = {0};
    generation->has_too_many_web_pages = !cpir_group_web_pages(&anonymity, MOST_STEPS, &pages);
    generation->web_pages_given_away = pages.given_away;
    generation->has_counted = true;
    return true;
}

struct cpir_facts cpir_loader_facts(const struct cpir_loader *loader,
                                    struct cpir_generation *generation,
                                    const struct cpir_error *failure)
{
    const struct cpir_config *config = loader->config;
    struct cpir_facts facts = {.drive = &cpir_drive_now(config->watch)->drive,
                               .options = &config->options};
    if (loader->pool != NULL)
        facts = cpir_pool_facts(loader->pool, generation != NULL ? &generation->ref : NULL);
    facts.offered = loader->latest.offered;
    facts.refusal = loader->latest.refusal;
    facts.newest_signed = loader->latest.newest_signed;
    struct cpir_error does_not_fit;
    if (generation != NULL && count_given_away(generation, facts.options, &does_not_fit)) {
        facts.generation = generation->ref.number;
        facts.files_given_away = generation->files_given_away;
        facts.web_pages_given_away = generation->web_pages_given_away;
        facts.has_too_many_web_pages = generation->has_too_many_web_pages;
        facts.pads_visits = generation->pads_visits;
    } else if (generation != NULL) {
        failure = &does_not_fit;
    }
    if (failure != NULL)
        snprintf(facts.failure, sizeof facts.failure, "%.*s",
                 (int)cpir_min(strcspn(failure->text, "\n"), sizeof facts.failure - 1),
                 failure->text);
    return facts;
}
