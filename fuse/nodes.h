/* The nodes that the kernel knows, and the generation that it is shown. A node follows its file or
 * directory from one generation to the next, also through a rename, and keeps its inode number.
 * Each content of a file is a node of its own, or the kernel's cache would mix their bytes. */
#pragma once

#include <fuse_lowlevel.h>
#include <pthread.h>
#include <sys/queue.h>

#include "client/reading/reader.h"
#include "identity.h"

#define TRUST_SECONDS 1.0 /* for which the kernel may go by an older generation's names */

/* What is kept of a node that has left the drive, for whoever still holds it. */
struct remains {
    struct cpir_node node;
    char *target;
    struct cpir_buffer xattrs;
    struct cpir_kept_file *file;
    double since;
    atomic_bool refused;
};

/* Its address is the kernel's id for it. The first four fields stand still within a view. */
struct node {
    uint32_t index;          /* in the catalog, or CPIR_NO_NODE */
    struct remains *remains; /* in that case */
    uint64_t number;         /* st_ino */
    uint64_t serial;         /* tells it from earlier nodes at its address */
    struct identity identity;
    uint64_t lookups;
    bool renumbered; /* `number` does not follow from `identity` */
    LIST_ENTRY(node) link;
};

struct nodes {
    struct cpir_client *client;
    const char *subdirectory;

    pthread_rwlock_t view; /* written to change the generation */
    struct cpir_generation *generation;
    struct node root;

    pthread_mutex_t mutex; /* for the rest */
    struct node **by_index;
    LIST_HEAD(, node) removed;
    void *renumbered; /* for tsearch, by number */
    uint64_t serial;
    pthread_t follower;
    pthread_cond_t stop;
    bool stopping;
};

/* The root is `subdirectory`, a path that is looked up anew in each generation. Nothing needs
 * freeing after a failure. */
CPIR_MUST_CHECK bool nodes_start(struct nodes *nodes, struct cpir_client *client,
                                 const char *subdirectory, struct cpir_error *error);
void nodes_free(struct nodes *nodes);

/* `NODES_VIEW(nodes);` takes up the newest generation, and keeps it from changing until the end of
 * the block. Views do not nest, and must not wait for the network. */
struct nodes *nodes_enter(struct nodes *nodes);
void nodes_leave_at(struct nodes *const *nodes);
#define NODES_VIEW(of)                                                                             \
    CPIR_SCOPED(nodes_leave_at) __attribute__((unused)) struct nodes *view_ = nodes_enter(of)

/* The rest is called within a view, by any thread. */

struct node *nodes_get(struct nodes *nodes, fuse_ino_t id);

/* Its attributes, whether it is in the catalog or not. */
const struct cpir_node *nodes_describe(const struct nodes *nodes, const struct node *node);
struct cpir_bytes nodes_xattrs(const struct nodes *nodes, const struct node *node);

/* Whether the node has left so lately that the kernel may still reach it by its old path. On
 * ESTALE the kernel walks the path again, once. */
bool nodes_just_left(const struct nodes *nodes, const struct node *node);

/* Whether an open should get that ESTALE. Only the first does: whoever comes back holds the node.
 */
bool nodes_refuse_open(const struct nodes *nodes, const struct node *node);

/* The st_ino of a catalog's node. */
uint64_t nodes_number(struct nodes *nodes, uint32_t index);

/* Counts a lookup of a catalog's node. */
struct node *nodes_remember(struct nodes *nodes, uint32_t index);
void nodes_forget(struct nodes *nodes, struct node *node, uint64_t lookups);
