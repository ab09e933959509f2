#include "extract/plan.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"

static void add(struct cpir_extract_plan *plan, size_t *capacity, struct cpir_target target)
{
    plan->targets = cpir_grow(plan->targets, capacity, plan->count + 1, sizeof target);
    plan->targets[plan->count++] = target;
}

struct cpir_extract_plan cpir_extract_plan_make(const struct cpir_extract_request *request,
                                                int root)
{
    struct cpir_extract_plan plan = {.request = request, .root = root, .last = -1};
    size_t capacity = 0;
    add(&plan, &capacity, (struct cpir_target){.node = CPIR_NO_NODE, .name = "."});
    for (size_t i = 0; i < request->item_count; i++) {
        const struct cpir_extract_item *item = &request->items[i];
        if (item->name == NULL)
            plan.targets[0].node = item->node;
        else
            add(&plan, &capacity, (struct cpir_target){.node = item->node, .name = item->name});
    }
    for (size_t i = 0; i < plan.count; i++) {
        const struct cpir_node *node = cpir_target_node(&plan, i);
        if (node == NULL || !S_ISDIR(node->mode))
            continue;
        for (size_t e = 0; e < node->directory.entry_count; e++) {
            const struct cpir_entry *entry = cpir_entry_at(request->catalog, node, e);
            add(&plan, &capacity,
                (struct cpir_target){entry->node, false, i,
                                     cpir_entry_name(request->catalog, entry)});
        }
    }
    return plan;
}

void cpir_extract_plan_free(struct cpir_extract_plan *plan)
{
    cpir_close_at(&plan->last);
    free(plan->targets);
}

const struct cpir_node *cpir_target_node(const struct cpir_extract_plan *plan, size_t index)
{
    uint32_t node = plan->targets[index].node;
    return node == CPIR_NO_NODE ? NULL : &plan->request->catalog->nodes[node];
}

char *cpir_target_path(const struct cpir_extract_plan *plan, size_t index)
{
    size_t length = 1;
    for (size_t i = index; i != 0; i = plan->targets[i].parent)
        length += 1 + strlen(plan->targets[i].name);
    char *path = cpir_alloc(length + 1, 1);
    for (size_t i = index; i != 0; i = plan->targets[i].parent) {
        size_t size = strlen(plan->targets[i].name);
        length -= size;
        memcpy(path + length, plan->targets[i].name, size);
        path[--length] = '/';
    }
    path[0] = '.';
    return path;
}

int cpir_target_open(struct cpir_extract_plan *plan, size_t index)
{
    if (index == 0)
        return plan->root;
    if (plan->last >= 0 && plan->last_index == index)
        return plan->last;
    const struct cpir_target *target = &plan->targets[index];
    int parent = cpir_target_open(plan, target->parent);
    int directory = parent < 0 ? -1 : openat(parent, target->name, CPIR_DIRECTORY_FLAGS);
    cpir_close_at(&plan->last);
    plan->last = directory;
    plan->last_index = index;
    return directory;
}

void cpir_target_fail(struct cpir_extract_plan *plan, size_t index, const struct cpir_error *cause)
{
    CPIR_FREED char *path = cpir_target_path(plan, index);
    struct cpir_error error = *cause;
    cpir_error_prefix(&error, "%s%s", plan->request->destination, path + 1);
    cpir_log_error(&error);
    plan->failures++;
}

struct ranking {
    const struct cpir_target *targets;
    const uint32_t *ranks; /* of each node; 0 for those without pages */
};

static int by_rank(const void *a, const void *b, void *context)
{
    const struct ranking *ranking = context;
    size_t i = *(const size_t *)a, j = *(const size_t *)b;
    uint64_t x = ranking->targets[i].node, y = ranking->targets[j].node;
    return x == y ? cpir_compare(i, j)
                  : cpir_compare((uint64_t)ranking->ranks[x] << 32 | x,
                                 (uint64_t)ranking->ranks[y] << 32 | y);
}

size_t *cpir_targets_by_place(const struct cpir_extract_plan *plan, size_t *count)
{
    const struct cpir_catalog *catalog = plan->request->catalog;
    CPIR_FREED uint32_t *files = cpir_files_by_place(catalog, plan->request->manifest);
    CPIR_FREED uint32_t *ranks = cpir_alloc(catalog->node_count, sizeof *ranks);
    for (uint32_t i = 0; files[i] != CPIR_NO_NODE; i++)
        ranks[files[i]] = i + 1;
    size_t *order = cpir_alloc(plan->count, sizeof *order);
    *count = 0;
    for (size_t i = 1; i < plan->count; i++)
        if (!plan->targets[i].missing && !S_ISDIR(cpir_target_node(plan, i)->mode))
            order[(*count)++] = i;
    qsort_r(order, *count, sizeof *order, by_rank, &(struct ranking){plan->targets, ranks});
    return order;
}
