/* Visits a catalog's tree depth first and in order, and can open a local copy of it in step.
 * It goes from descriptor to descriptor, so no path is too deep and no symlink is followed. */
#pragma once

#include "drive/catalog/catalog.h"

struct cpir_place {
    uint32_t node;
    const char *path; /* the root's path, then a slash and a name for each level */
    const char *name;
    int parent; /* a descriptor of the directory that holds `name`, or -1 */
};

/* Any of the functions may be NULL. They may add to the catalog. */
struct cpir_walker {
    /* Each entry, before a directory is opened. */
    bool (*visit)(void *context, const struct cpir_place *place, struct cpir_error *error);
    /* Each directory, the root too, before and after its entries. */
    bool (*enter)(void *context, const struct cpir_place *place, int directory,
                  struct cpir_error *error);
    bool (*leave)(void *context, const struct cpir_place *place, int directory,
                  struct cpir_error *error);
    void *context;
};

/* Starts at the directory `root`, whose local copy is open as `descriptor`; -1 for none. */
CPIR_MUST_CHECK bool cpir_walk(const struct cpir_catalog *catalog, uint32_t root, const char *path,
                               int descriptor, const struct cpir_walker *walker,
                               struct cpir_error *error);
