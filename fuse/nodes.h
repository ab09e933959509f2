/* The nodes that the kernel knows. A directory is one node in every generation. Each version of
 * a file or symlink is its own, or the kernel's cache would mix their bytes; only st_ino stays.
 * Any thread may call these functions. */
#pragma once

#include <fuse_lowlevel.h>
#include <pthread.h>

#include "client/backends/generation.h"

struct nodes {
    pthread_mutex_t mutex;
    void *tree; /* for tsearch */
};

void nodes_free(struct nodes *nodes);

/* Counts a lookup of a catalog's node. Returns 0 without memory. */
fuse_ino_t nodes_remember(struct nodes *nodes, const struct cpir_generation *generation,
                          uint32_t node);
void nodes_forget(struct nodes *nodes, fuse_ino_t id, uint64_t lookups);

/* The same version in this generation's catalog, or CPIR_NO_NODE. */
uint32_t nodes_resolve(struct nodes *nodes, fuse_ino_t id,
                       const struct cpir_generation *generation);

/* A node that was open has to answer fstat even after it has left the drive. */
void nodes_keep_attributes(struct nodes *nodes, fuse_ino_t id, const struct stat *attributes);
bool nodes_kept_attributes(struct nodes *nodes, fuse_ino_t id, struct stat *attributes);
void nodes_drop_attributes(struct nodes *nodes, fuse_ino_t id);
