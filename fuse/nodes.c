#include "nodes.h"

#include <search.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "drive/catalog/xattrs.h"
#include "renames.h"

#define FOLLOW_SECONDS 1.0
#define TICK_SECONDS 0.05 /* more than the kernel rounds a timeout up by */

static int by_number(const void *a, const void *b)
{
    return cpir_compare(((const struct node *)a)->number, ((const struct node *)b)->number);
}

static void set_renumbered(struct nodes *nodes, struct node *node, bool renumbered)
{
    if (renumbered && !node->renumbered)
        node->renumbered = tsearch(node, &nodes->renumbered, by_number) != NULL;
    if (!renumbered && node->renumbered) {
        tdelete(node, &nodes->renumbered, by_number);
        node->renumbered = false;
    }
}

static void keep_remains(struct node *node, const struct cpir_generation *generation)
{
    const struct cpir_node *last = &generation->catalog.nodes[node->index];
    node->remains = cpir_alloc(1, sizeof *node->remains);
    node->remains->node = *last;
    node->remains->node.link_count = 0;
    node->remains->since = cpir_now();
    if (last->xattrs != 0)
        node->remains->xattrs = cpir_copy_bytes(cpir_xattrs_of(&generation->catalog, last));
    if (S_ISLNK(last->mode))
        node->remains->target = cpir_copy_string(cpir_link_target(&generation->catalog, last));
    if (S_ISREG(last->mode))
        node->remains->file = cpir_keep_file(generation, node->index);
    node->index = CPIR_NO_NODE;
}

static void free_remains(struct node *node)
{
    if (node->remains == NULL)
        return;
    if (node->remains->file != NULL)
        cpir_kept_file_free(node->remains->file);
    free(node->remains->target);
    cpir_buffer_free(&node->remains->xattrs);
    free(node->remains);
    node->remains = NULL;
}

static void free_node(struct nodes *nodes, struct node *node)
{
    if (node->index == CPIR_NO_NODE)
        LIST_REMOVE(node, link);
    else
        nodes->by_index[node->index] = NULL;
    set_renumbered(nodes, node, false);
    free_remains(node);
    free(node);
}

/* A renumbered node stays while it is in the drive, since nothing else knows its number. */
static void free_if_unused(struct nodes *nodes, struct node *node)
{
    if (node->lookups == 0 && (!node->renumbered || node->index == CPIR_NO_NODE))
        free_node(nodes, node);
}

static void place(struct nodes *nodes, struct node *node, uint32_t index)
{
    nodes->by_index[index] = node;
    node->index = index;
    node->identity = identity_of(&nodes->generation->catalog, index);
    set_renumbered(nodes, node, node->number != identity_number(node->identity));
}

static bool find_root(const struct nodes *nodes, uint32_t *index, struct cpir_error *error)
{
    const struct cpir_catalog *catalog = &nodes->generation->catalog;
    return cpir_catalog_resolve(catalog, nodes->subdirectory, true, index, error) &&
           (S_ISDIR(catalog->nodes[*index].mode) ||
            CPIR_FAIL(error, "%s: is not a directory", nodes->subdirectory));
}

static void move_root(struct nodes *nodes, const struct cpir_generation *before)
{
    struct cpir_error error;
    uint32_t index = CPIR_NO_NODE;
    if (find_root(nodes, &index, &error)) {
        free_remains(&nodes->root);
        nodes->root.index = index;
    } else if (nodes->root.index != CPIR_NO_NODE) {
        cpir_log_warning(
            "the subdirectory has left the drive; the mount is empty until it is back");
        keep_remains(&nodes->root, before);
    }
}

static void move_nodes(struct nodes *nodes, const struct cpir_generation *before)
{
    CPIR_FREED struct node **known = nodes->by_index;
    CPIR_FREED uint32_t *renames = NULL;
    nodes->by_index = cpir_alloc(nodes->generation->catalog.node_count, sizeof(struct node *));
    for (size_t old = 0; old < before->catalog.node_count; old++) {
        struct node *node = known[old];
        if (node == NULL)
            continue;
        uint32_t index =
            renames != NULL ? renames[old] : identity_find(nodes->generation, node->identity);
        if (index == CPIR_NO_NODE && renames == NULL) {
            renames = renames_find(before, nodes->generation);
            index = renames[old];
        }
        if (index != CPIR_NO_NODE && nodes->by_index[index] == NULL) {
            place(nodes, node, index);
        } else {
            keep_remains(node, before);
            LIST_INSERT_HEAD(&nodes->removed, node, link);
        }
        free_if_unused(nodes, node);
    }
}

static void take_back_returned_nodes(struct nodes *nodes)
{
    for (struct node *node = LIST_FIRST(&nodes->removed), *next; node != NULL; node = next) {
        next = LIST_NEXT(node, link);
        uint32_t index = identity_find(nodes->generation, node->identity);
        if (index != CPIR_NO_NODE && nodes->by_index[index] == NULL) {
            LIST_REMOVE(node, link);
            free_remains(node);
            place(nodes, node, index);
        }
    }
}

static void take_up_newest(struct nodes *nodes)
{
    pthread_rwlock_wrlock(&nodes->view);
    CPIR_HELD *before = nodes->generation;
    nodes->generation = cpir_client_generation(nodes->client);
    if (nodes->generation != before) {
        move_root(nodes, before);
        move_nodes(nodes, before);
        take_back_returned_nodes(nodes);
    }
    pthread_rwlock_unlock(&nodes->view);
}

struct nodes *nodes_enter(struct nodes *nodes)
{
    CPIR_HELD *newest = cpir_client_generation(nodes->client);
    pthread_rwlock_rdlock(&nodes->view);
    if (nodes->generation != newest) {
        pthread_rwlock_unlock(&nodes->view);
        take_up_newest(nodes);
        pthread_rwlock_rdlock(&nodes->view);
    }
    return nodes;
}

void nodes_leave_at(struct nodes *const *nodes)
{
    pthread_rwlock_unlock(&(*nodes)->view);
}

static bool pause_following(struct nodes *nodes)
{
    CPIR_LOCK(&nodes->mutex);
    if (!nodes->stopping)
        cpir_wait_until(&nodes->stop, &nodes->mutex, cpir_now() + FOLLOW_SECONDS);
    return !nodes->stopping;
}

/* An idle mount would otherwise keep an old catalog beside the new one. */
static void *follow(void *nodes)
{
    while (pause_following(nodes)) {
        NODES_VIEW(nodes);
    }
    return NULL;
}

bool nodes_start(struct nodes *nodes, struct cpir_client *client, const char *subdirectory,
                 struct cpir_error *error)
{
    *nodes = (struct nodes){.client = client,
                            .subdirectory = subdirectory,
                            .view = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                            .generation = cpir_client_generation(client),
                            .root.number = FUSE_ROOT_ID,
                            .mutex = PTHREAD_MUTEX_INITIALIZER,
                            .stop = PTHREAD_COND_INITIALIZER};
    nodes->by_index = cpir_alloc(nodes->generation->catalog.node_count, sizeof(struct node *));
    if ((find_root(nodes, &nodes->root.index, error) || CPIR_FAIL_IN(error, "option subdir")) &&
        cpir_thread_start(&nodes->follower, follow, nodes, error))
        return true;
    free(nodes->by_index);
    cpir_generation_release(nodes->generation);
    return false;
}

void nodes_free(struct nodes *nodes)
{
    pthread_mutex_lock(&nodes->mutex);
    nodes->stopping = true;
    pthread_cond_signal(&nodes->stop);
    pthread_mutex_unlock(&nodes->mutex);
    pthread_join(nodes->follower, NULL);
    for (size_t index = 0; index < nodes->generation->catalog.node_count; index++)
        if (nodes->by_index[index] != NULL)
            free_node(nodes, nodes->by_index[index]);
    for (struct node *node = LIST_FIRST(&nodes->removed), *next; node != NULL; node = next) {
        next = LIST_NEXT(node, link);
        free_node(nodes, node);
    }
    free_remains(&nodes->root);
    free(nodes->by_index);
    cpir_generation_release(nodes->generation);
}

/* The lock orders this after the lookup, which only the kernel would otherwise do. */
struct node *nodes_get(struct nodes *nodes, fuse_ino_t id)
{
    CPIR_LOCK(&nodes->mutex);
    /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
    return id == FUSE_ROOT_ID ? &nodes->root : (struct node *)(uintptr_t)id;
}

const struct cpir_node *nodes_describe(const struct nodes *nodes, const struct node *node)
{
    return node->index == CPIR_NO_NODE ? &node->remains->node
                                       : &nodes->generation->catalog.nodes[node->index];
}

struct cpir_bytes nodes_xattrs(const struct nodes *nodes, const struct node *node)
{
    return node->index == CPIR_NO_NODE
               ? cpir_bytes_of(node->remains->xattrs)
               : cpir_xattrs_of(&nodes->generation->catalog, nodes_describe(nodes, node));
}

bool nodes_just_left(const struct nodes *nodes, const struct node *node)
{
    return node->remains != NULL && node != &nodes->root &&
           cpir_now() - node->remains->since < TRUST_SECONDS + TICK_SECONDS;
}

bool nodes_refuse_open(const struct nodes *nodes, const struct node *node)
{
    return nodes_just_left(nodes, node) && !atomic_exchange(&node->remains->refused, true);
}

/* A renamed node has taken along the number that follows from its old path. */
static uint64_t free_number(const struct nodes *nodes, uint32_t index)
{
    struct node key = {.number = identity_number(identity_of(&nodes->generation->catalog, index))};
    while (tfind(&key, &nodes->renumbered, by_number) != NULL)
        key.number = identity_next_number(key.number);
    return key.number;
}

uint64_t nodes_number(struct nodes *nodes, uint32_t index)
{
    CPIR_LOCK(&nodes->mutex);
    const struct node *known = index == nodes->root.index ? &nodes->root : nodes->by_index[index];
    return known != NULL ? known->number : free_number(nodes, index);
}

struct node *nodes_remember(struct nodes *nodes, uint32_t index)
{
    CPIR_LOCK(&nodes->mutex);
    struct node *node = nodes->by_index[index];
    if (node == NULL) {
        node = cpir_alloc(1, sizeof *node);
        *node = (struct node){.number = free_number(nodes, index), .serial = ++nodes->serial};
        place(nodes, node, index);
    }
    node->lookups++;
    return node;
}

void nodes_forget(struct nodes *nodes, struct node *node, uint64_t lookups)
{
    if (node == &nodes->root)
        return;
    CPIR_LOCK(&nodes->mutex);
    node->lookups -= lookups;
    free_if_unused(nodes, node);
}
