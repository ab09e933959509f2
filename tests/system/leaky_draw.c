/* A query generator with a small leak: the last backend's digit for the first lane's wanted page
 * is never 0. Its reads still give the right bytes. */
#include "pir/packing.h"
#include "pir/wire.h"

/* The linker's --wrap gives these their names. */
bool real_draw(struct cpir_plan *plan, const uint8_t *manifest, const struct cpir_random *random,
               struct cpir_error *error) __asm__("__real_cpir_plan_draw");
bool leaky_draw(struct cpir_plan *plan, const uint8_t *manifest, const struct cpir_random *random,
                struct cpir_error *error) __asm__("__wrap_cpir_plan_draw");

bool leaky_draw(struct cpir_plan *plan, const uint8_t *manifest, const struct cpir_random *random,
                struct cpir_error *error)
{
    unsigned live = plan->shape.live;
    while (real_draw(plan, manifest, random, error)) {
        if (cpir_unpack(plan->queries[live - 1], plan->wanted[0], cpir_bits_for(live)) != 0)
            return true;
        cpir_plan_free(plan);
    }
    return false;
}
