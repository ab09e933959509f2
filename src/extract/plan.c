#include "extract/plan.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/file.h"
#include "base/log.h"
#include "drive/catalog/walk.h"

#define MOST_OPEN 8192

static size_t add(struct cpir_extract_plan *plan, size_t *capacity, size_t parent, const char *name,
                  uint32_t node)
{
    plan->targets = cpir_grow(plan->targets, capacity, plan->count + 1, sizeof *plan->targets);
    uint64_t key =
        plan->count == 0 ? CPIR_ROOT_INODE : cpir_inode_number(plan->targets[parent].key, name);
    plan->targets[plan->count] = (struct cpir_target){
        .node = node, .parent = parent, .name = name, .key = key, .descriptor = -1};
    return plan->count++;
}

static void add_all_below(struct cpir_extract_plan *plan, size_t *capacity, size_t top)
{
    CPIR_WALK walk = cpir_walk_start(plan->request->catalog, plan->targets[top].node, "");
    for (size_t last = top; cpir_walk_next(&walk);) {
        while (plan->targets[last].node != walk.parent)
            last = plan->targets[last].parent;
        last = add(plan, capacity, last, cpir_walk_name(&walk), walk.node);
    }
}

/* The rest of the process needs descriptors too. */
static size_t most_open(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    return cpir_max(cpir_min(limit.rlim_cur / 4, MOST_OPEN), 1);
}

struct cpir_extract_plan cpir_extract_plan_make(const struct cpir_extract_request *request,
                                                int root)
{
    struct cpir_extract_plan plan = {.request = request, .root = root, .most_open = most_open()};
    plan.open = cpir_alloc(plan.most_open, sizeof *plan.open);
    size_t capacity = 0;
    add(&plan, &capacity, 0, ".", CPIR_NO_NODE);
    plan.targets[0].descriptor = root;
    for (size_t i = 0, last = 0, depth = 0; i < request->item_count; i++) {
        const struct cpir_extract_item *item = &request->items[i];
        for (; depth > item->depth; depth--)
            last = plan.targets[last].parent;
        if (item->name == NULL)
            plan.targets[0].node = item->node;
        else
            last = add(&plan, &capacity, last, item->name, item->node);
        depth++;
        if (i + 1 == request->item_count || item[1].depth < depth)
            add_all_below(&plan, &capacity, last);
    }
    return plan;
}

void cpir_extract_plan_free(struct cpir_extract_plan *plan)
{
    for (size_t i = 1; i < plan->count; i++)
        cpir_close_at(&plan->targets[i].descriptor);
    free(plan->targets);
    free(plan->open);
}

uint64_t cpir_content_version(const struct cpir_catalog *catalog, const struct cpir_node *node)
{
    bool is_link = S_ISLNK(node->mode);
    const uint64_t facts[] = {is_link ? 0 : node->file.content, node->size};
    struct cpir_256 hash =
        cpir_hmac((struct cpir_bytes){(const uint8_t *)facts, sizeof facts},
                  cpir_bytes_of_text(is_link ? cpir_link_target(catalog, node) : ""));
    return cpir_max(cpir_get_number(hash.bytes, sizeof(uint64_t)), 1);
}

const struct cpir_node *cpir_target_node(const struct cpir_extract_plan *plan, size_t index)
{
    uint32_t node = plan->targets[index].node;
    return node == CPIR_NO_NODE ? NULL : &plan->request->catalog->nodes[node];
}

/* From the destination: "./a/b". For free(). */
static char *path_of(const struct cpir_extract_plan *plan, size_t index)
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

static bool open_in_parent(struct cpir_extract_plan *plan, size_t index)
{
    struct cpir_target *target = &plan->targets[index];
    target->descriptor =
        openat(plan->targets[target->parent].descriptor, target->name, CPIR_DIRECTORY_FLAGS);
    if (target->descriptor < 0)
        return false;
    size_t *oldest = &plan->open[plan->opened++ % plan->most_open];
    if (*oldest != 0) {
        close(plan->targets[*oldest].descriptor);
        plan->targets[*oldest].descriptor = -1;
    }
    *oldest = index;
    return true;
}

/* Starts from the nearest directory that is open, and not from the top. */
int cpir_target_open(struct cpir_extract_plan *plan, size_t index)
{
    CPIR_FREED size_t *closed = NULL;
    size_t count = 0, capacity = 0;
    for (size_t i = index; plan->targets[i].descriptor < 0; i = plan->targets[i].parent) {
        closed = cpir_grow(closed, &capacity, count + 1, sizeof *closed);
        closed[count++] = i;
    }
    while (count > 0)
        if (!open_in_parent(plan, closed[--count]))
            return -1;
    return plan->targets[index].descriptor;
}

void cpir_target_fail(struct cpir_extract_plan *plan, size_t index, const struct cpir_error *cause)
{
    CPIR_FREED char *path = path_of(plan, index);
    struct cpir_error error = *cause;
    cpir_error_prefix(&error, "%s%s", plan->request->destination, cpir_short_path(path + 1).text);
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
