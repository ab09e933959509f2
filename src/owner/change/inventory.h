/* The objects that each store must hold, because the newest head leads to them. */
#pragma once

#include "drive/data/pages.h"
#include "store/store_set.h"

struct cpir_item {
    struct cpir_name name;
    const struct cpir_manifest *manifest;
    const struct cpir_segment *segment; /* NULL for an object that all stores hold alike */
    struct cpir_object object;          /* of the latter */
    bool current;                       /* else only earlier generations need it */
    bool is_link; /* a manifest that no head names, which gc may be about to remove */
};

struct cpir_inventory {
    struct cpir_manifest manifests[2];
    struct cpir_earlier *earlier; /* what the items of other generations point to */
    uint64_t oldest;              /* generation */
    struct cpir_item *items;      /* sorted by name */
    size_t count;
    size_t capacity;
};

void cpir_inventory_free(struct cpir_inventory *inventory);
#define CPIR_INVENTORY CPIR_SCOPED(cpir_inventory_free) struct cpir_inventory

/* Needs no read key. A previous generation whose manifest is lost is left out, with a warning. */
CPIR_MUST_CHECK bool cpir_inventory_take(struct cpir_inventory *inventory,
                                         const struct cpir_store_set *stores,
                                         struct cpir_error *error);

/* Adds what the history needs, up to `most` generations with the newest. This needs the read key.
 * After a failure the inventory has those up to the one that a store failed to give. */
CPIR_MUST_CHECK bool cpir_inventory_add_history(struct cpir_inventory *inventory,
                                                const struct cpir_store_set *stores, uint64_t most,
                                                struct cpir_error *error);

/* NULL if no store needs an object of this name. */
const struct cpir_item *cpir_inventory_find(const struct cpir_inventory *inventory,
                                            const char *name);

/* The segment that an object of this name marks as lost. NULL unless it is needed. */
const struct cpir_item *cpir_inventory_find_marked(const struct cpir_inventory *inventory,
                                                   const char *name);

struct cpir_object cpir_item_object(const struct cpir_item *item, unsigned share);

/* One store's copy from any other, or its share from K others. */
CPIR_MUST_CHECK bool cpir_item_rebuild(const struct cpir_item *item,
                                       const struct cpir_known_shares *known, unsigned share,
                                       struct cpir_buffer *content, struct cpir_error *error);
