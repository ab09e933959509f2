#include "views.h"

#include <stdlib.h>
#include <string.h>

#include "dice.h"
#include "suite.h"
#include "trial.h"

static int compare_views(const void *a, const void *b, void *size)
{
    return memcmp(a, b, *(size_t *)size);
}

struct cpir_buffer all_views(struct cpir_shape shape, uint32_t live, uint32_t watchers,
                             const uint32_t wanted[])
{
    struct odometer odometer = {0};
    struct cpir_random random = odometer_random(&odometer);
    struct cpir_buffer views = {0};
    size_t capacity = 0, count = 0;
    do {
        PLAN plan = plan_make(shape, NULL, live, wanted, &random);
        for (unsigned i = 0; i < shape.live; i++) {
            if (!(watchers >> i & 1))
                continue;
            views.data = cpir_grow(views.data, &capacity, views.size + plan.bodies[i].size, 1);
            memcpy(views.data + views.size, plan.bodies[i].data, plan.bodies[i].size);
            views.size += plan.bodies[i].size;
        }
        count++;
    } while (odometer_next(&odometer));

    REQUIRE(count > 1 && views.data != NULL, "nothing was drawn or seen");
    size_t view_size = views.size / count;
    qsort_r(views.data, count, view_size, compare_views, &view_size);
    return views;
}

bool same_views(struct cpir_buffer a, struct cpir_buffer b)
{
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

void check_views_alike(struct cpir_shape shape)
{
    uint32_t live = first_shares(shape.live);
    uint32_t wanted[MOST_LANES];
    for (unsigned i = 0; i < shape.live; i++) {
        want_window(wanted, 0, shape.width);
        CPIR_BUFFER expected = all_views(shape, live, (uint32_t)1 << i, wanted);
        for (uint32_t first = 1; first + shape.width <= shape.page_count; first++) {
            want_window(wanted, first, shape.width);
            CPIR_BUFFER views = all_views(shape, live, (uint32_t)1 << i, wanted);
            REQUIRE(same_views(views, expected), "%s: backend %u can tell page %u from page 0",
                    shape_text(&shape), i, first);
        }
    }
}
