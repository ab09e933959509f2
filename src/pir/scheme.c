#include "pir/scheme.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "pir/wire.h"

const struct cpir_scheme *const cpir_schemes[] = {&cpir_rotation, NULL};

bool cpir_shape_check(const struct cpir_shape *shape, struct cpir_error *error)
{
    const struct cpir_scheme *scheme = shape->scheme;
    if (!cpir_code_check(shape->live, shape->k, error))
        return false;
    if (shape->width < 1 || shape->width > shape->page_count)
        return CPIR_FAIL(error, "a width of %u does not fit a drive of %u pages", shape->width,
                         shape->page_count);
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

bool cpir_plan_draw(struct cpir_plan *plan, const uint8_t *manifest,
                    const struct cpir_random *random, struct cpir_error *error)
{
    const struct cpir_shape *shape = &plan->shape;
    if (!cpir_shape_check(shape, error))
        return false;
    size_t size = CPIR_QUERY_HEADER_SIZE + shape->scheme->query_size(shape);
    for (unsigned i = 0; i < shape->live; i++) {
        if (!cpir_buffer_alloc(&plan->bodies[i], size, error))
            return false;
        memset(plan->bodies[i].data, 0, size);
        cpir_query_header_write(plan->bodies[i].data, shape, manifest);
        plan->queries[i] = plan->bodies[i].data + CPIR_QUERY_HEADER_SIZE;
    }
    shape->scheme->ask(plan, random);
    return true;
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
