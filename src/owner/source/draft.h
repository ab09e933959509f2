/* Sets and removes names in a catalog's tree, in any order. Paths are the drive's: from its root,
 * with single slashes between names and none at either end. */
#pragma once

#include "owner/tree.h"

/* Starts as {catalog}. Nodes may be added to the catalog meanwhile. */
struct cpir_draft {
    struct cpir_catalog *catalog;
    void *names; /* that were set, for tsearch */
    /* Directories below this node get the time of now if they gain or lose a name. */
    size_t first_new;
    uint64_t name_count, name_bytes; /* of those that were set */
};

void cpir_draft_free(struct cpir_draft *draft);

/* A path as a person or an archive gives it, without empty names and ".". NULL if it has "..", or a
 * name that is too long. For free(). */
CPIR_MUST_CHECK char *cpir_clean_path(const char *path, struct cpir_error *error);

/* CPIR_NO_NODE if there is none. No symlink is followed. */
uint32_t cpir_draft_get(const struct cpir_draft *draft, uint32_t directory, const char *name);
uint32_t cpir_draft_find(const struct cpir_draft *draft, const char *path);

/* Whether a directory has, or had, any name. */
bool cpir_draft_has_names(const struct cpir_draft *draft, uint32_t directory);

/* Says that a file and a directory cannot replace each other in the drive. Returns false. */
bool cpir_refuse_other_type(const char *path, bool by_directory, struct cpir_error *error);

/* CPIR_NO_NODE removes the name. */
void cpir_draft_set(struct cpir_draft *draft, uint32_t directory, const char *name, uint32_t node);

/* As mkdir -p, but through no symlink. What is missing becomes a copy of `model`. */
CPIR_MUST_CHECK bool cpir_draft_make_directory(struct cpir_draft *draft, const char *path,
                                               const struct cpir_node *model, uint32_t *directory,
                                               struct cpir_error *error);

/* A directory of this user's that anyone may read. */
struct cpir_node cpir_plain_directory(struct timespec time);

/* Writes the names into the catalog, and prunes it. */
void cpir_draft_finish(struct cpir_draft *draft);

/* All of a path but its last name, for free(). */
char *cpir_parent_path(const char *path);

static inline const char *cpir_last_name(const char *path)
{
    return strrchr(path, '/') != NULL ? strrchr(path, '/') + 1 : path;
}
