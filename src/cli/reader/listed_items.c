#include "cli/reader/listed_items.h"

#include <stdlib.h>

/* A name on the way to a listed path, or its last. */
struct step {
    const char *name;
    uint32_t node;
};

struct route {
    size_t first, count; /* of the steps */
};

struct routes {
    const struct cpir_catalog *catalog;
    struct step *steps;
    struct route *of;
    size_t step_count, step_capacity, count, capacity;
};

static void free_routes(struct routes *routes)
{
    free(routes->steps);
    free(routes->of);
}

static void add_step(struct routes *routes, struct step step)
{
    routes->steps =
        cpir_grow(routes->steps, &routes->step_capacity, routes->step_count + 1, sizeof step);
    routes->steps[routes->step_count++] = step;
}

static void end_route(struct routes *routes, size_t first)
{
    routes->of = cpir_grow(routes->of, &routes->capacity, routes->count + 1, sizeof *routes->of);
    routes->of[routes->count++] = (struct route){first, routes->step_count - first};
}

static void add_entries(struct routes *routes, const struct cpir_node *directory)
{
    for (size_t i = 0; i < directory->directory.entry_count; i++) {
        const struct cpir_entry *entry = cpir_entry_at(routes->catalog, directory, i);
        add_step(routes, (struct step){cpir_entry_name(routes->catalog, entry), entry->node});
        end_route(routes, routes->step_count - 1);
    }
}

/* A symlink is followed, as one that is named on the command line is. One that leads nowhere is
 * copied, since lists are often made by find. */
static bool find_node(const struct cpir_catalog *catalog, const char *path, uint32_t *node,
                      struct cpir_error *error)
{
    return cpir_catalog_resolve(catalog, path, true, node, error) ||
           cpir_catalog_resolve(catalog, path, false, node, error);
}

static bool add_route(struct routes *routes, const char *folder, char *listed,
                      struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_format("%s%s%s", folder, folder[0] != '\0' ? "/" : "", listed);
    size_t start = strlen(path) - strlen(listed), first = routes->step_count;
    uint32_t node = CPIR_NO_NODE;
    if (!find_node(routes->catalog, path, &node, error)) {
        cpir_path_list_advise(listed, error);
        return false;
    }
    char *cut = strstr(listed, "/./"), *rest = cut != NULL ? cut : listed;
    for (const char *name; (name = strsep(&rest, "/")) != NULL;) {
        if (strcmp(name, "..") == 0)
            return CPIR_FAIL(error, "%s: has a .., and so no place in the destination", path);
        if (name[0] == '\0' || strcmp(name, ".") == 0)
            continue;
        CPIR_FREED char *so_far = cpir_copy_string(path);
        so_far[start + (size_t)(name - listed) + strlen(name)] = '\0';
        if (!find_node(routes->catalog, so_far, &node, error))
            return false;
        add_step(routes, (struct step){name, node});
    }
    if (routes->step_count > first)
        end_route(routes, first);
    else
        add_entries(routes, &routes->catalog->nodes[node]);
    return true;
}

static size_t shared_names(const struct step steps[], const struct route *a, const struct route *b)
{
    size_t count = 0;
    while (count < a->count && count < b->count &&
           strcmp(steps[a->first + count].name, steps[b->first + count].name) == 0)
        count++;
    return count;
}

/* A folder comes right before all that is below it. */
static int by_names(const void *left, const void *right, void *context)
{
    const struct step *steps = context;
    const struct route *a = left, *b = right;
    size_t shared = shared_names(steps, a, b);
    return shared == a->count || shared == b->count
               ? cpir_compare(a->count, b->count)
               : strcmp(steps[a->first + shared].name, steps[b->first + shared].name);
}

bool cpir_listed_items(const struct cpir_catalog *catalog, const char *folder,
                       const struct cpir_path_list *list, struct cpir_extract_item **items,
                       size_t *count, struct cpir_error *error)
{
    CPIR_SCOPED(free_routes) struct routes routes = {.catalog = catalog};
    for (size_t i = 0; i < list->count; i++)
        if (!add_route(&routes, folder, list->paths[i], error))
            return false;
    if (routes.count > 1)
        qsort_r(routes.of, routes.count, sizeof *routes.of, by_names, routes.steps);
    *items = cpir_alloc(routes.step_count, sizeof **items);
    *count = 0;
    const struct route none = {0}, *last = &none;
    for (size_t i = 0; i < routes.count; i++) {
        const struct route *route = &routes.of[i];
        const struct step *steps = routes.steps + route->first;
        size_t shared = shared_names(routes.steps, last, route);
        for (size_t depth = 0; depth < shared; depth++)
            if (steps[depth].node != routes.steps[last->first + depth].node)
                return CPIR_FAIL(error, "two of the paths would both be named %s; get them apart",
                                 steps[depth].name);
        if (shared > 0 && shared == last->count) /* it comes with its folder */
            continue;
        for (size_t depth = shared; depth < route->count; depth++)
            (*items)[(*count)++] =
                (struct cpir_extract_item){steps[depth].node, steps[depth].name, depth};
        last = route;
    }
    return true;
}
