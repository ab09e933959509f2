/* The objects that each store must hold, because the newest head leads to them. */
#pragma once

#include "owner/owned_drive.h"

/* The folders that hold them; the list ends in NULL. */
extern const char *const cpir_object_folders[];

struct cpir_item {
    struct cpir_name name;
    const struct cpir_manifest *manifest;
    const struct cpir_segment *segment; /* NULL for an object that all stores hold alike */
    struct cpir_object object;          /* of the latter */
    bool current;                       /* else only the previous generation needs it */
};

struct cpir_inventory {
    struct cpir_manifest manifests[2];
    struct cpir_item *items; /* sorted by name */
    size_t count;
    size_t capacity;
};

void cpir_inventory_free(struct cpir_inventory *inventory);
#define CPIR_INVENTORY CPIR_SCOPED(cpir_inventory_free) struct cpir_inventory

/* Needs no read key. A previous generation whose manifest is lost is left out, with a warning. */
CPIR_MUST_CHECK bool cpir_inventory_take(struct cpir_inventory *inventory,
                                         const struct cpir_store_set *stores,
                                         struct cpir_error *error);

/* NULL if no store needs an object of this name. */
const struct cpir_item *cpir_inventory_find(const struct cpir_inventory *inventory,
                                            const char *name);

struct cpir_object cpir_item_object(const struct cpir_item *item, unsigned share);

/* Lists all object folders of a store. */
CPIR_MUST_CHECK bool cpir_list_objects(struct cpir_store *store, struct cpir_listing *listing,
                                       struct cpir_error *error);

/* Checks by name and size that every store holds the newest generation. */
CPIR_MUST_CHECK bool cpir_check_stocked(const struct cpir_store_set *stores,
                                        struct cpir_error *error);
