#include "pir/scheme.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"

const struct cpir_scheme *const cpir_schemes[] = {&cpir_rotation, &cpir_banawan_ulukus, &cpir_star,
                                                  NULL};

const struct cpir_scheme *cpir_scheme_named(const char *name)
{
    for (size_t i = 0; cpir_schemes[i] != NULL; i++)
        if (strcmp(cpir_schemes[i]->name, name) == 0)
            return cpir_schemes[i];
    return NULL;
}

bool cpir_shape_check(const struct cpir_shape *shape, struct cpir_error *error)
{
    const struct cpir_scheme *scheme = shape->scheme;
    if (!cpir_code_check(shape->live, shape->k, error))
        return false;
    if (shape->section.named && !scheme->takes_sections)
        return CPIR_FAIL(error, "%s cannot cover a section of a drive", scheme->name);
    if (shape->width < 1 || shape->width > shape->page_count)
        return CPIR_FAIL(error, "a width of %u does not fit a %s of %u pages", shape->width,
                         shape->section.named ? "section" : "drive", shape->page_count);
    if (shape->share_size < 1 || shape->share_size > INT32_MAX)
        return CPIR_FAIL(error, "shares of %u bytes are not supported", shape->share_size);
    if (shape->collude < 1)
        return CPIR_FAIL(error, "T, the number of backends that may collude, must be at least 1");
    if (shape->collude > 1 && !scheme->withstands_collusion)
        return CPIR_FAIL(error, "%s is not private against %u backends that collude; star is",
                         scheme->name, shape->collude);
    if (scheme->fits != NULL && !scheme->fits(shape, error))
        return false;
    if (scheme->query_size(shape) > CPIR_MAX_QUERY_SIZE)
        return CPIR_FAIL(error, "a query would be larger than %s",
                         cpir_size_text(CPIR_MAX_QUERY_SIZE).text);
    if (shape->width > 1 && scheme->answer_size(shape) > CPIR_MAX_ANSWER_SIZE)
        return CPIR_FAIL(error, "at a width of %u an answer would be larger than %s", shape->width,
                         cpir_size_text(CPIR_MAX_ANSWER_SIZE).text);
    return true;
}

uint64_t cpir_untrimmed_size(const struct cpir_shape *shape)
{
    const struct cpir_scheme *scheme = shape->scheme;
    return (uint64_t)shape->width * scheme->slot_count(shape) * scheme->rows(shape).size;
}

uint64_t cpir_answer_size(const struct cpir_shape *shape, const uint8_t *query)
{
    return cpir_lanes_size(shape, query, CPIR_ALL_LANES);
}

uint64_t cpir_lanes_size(const struct cpir_shape *shape, const uint8_t *query,
                         struct cpir_lanes lanes)
{
    const struct cpir_scheme *scheme = shape->scheme;
    lanes = cpir_lanes_in(shape, lanes);
    if (!shape->trim || scheme->sent_slots == NULL)
        return (uint64_t)lanes.count * scheme->slot_count(shape) * scheme->rows(shape).size;
    uint64_t slots = 0;
    for (uint32_t lane = lanes.first; lane < lanes.first + lanes.count; lane++)
        slots += (uint64_t)__builtin_popcount(scheme->sent_slots(shape, query, lane));
    return slots * scheme->rows(shape).size;
}

void cpir_plan_free(struct cpir_plan *plan)
{
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        cpir_buffer_free(&plan->bodies[i]);
    free(plan->secret);
    plan->secret = NULL;
}

double cpir_capacity(unsigned n, unsigned k, uint64_t page_count)
{
    double code_rate = (double)k / n;
    return page_count <= 1 ? 1 : (1 - code_rate) / (1 - pow(code_rate, (double)page_count));
}
