#include "owner/change/inventory.h"

#include <stdlib.h>

#include "base/log.h"
#include "code/rebuild.h"
#include "owner/change/history.h"
#include "owner/change/holdings.h"
#include "owner/tree.h"

/* A generation's geometry, and those of its segments that no later one has. */
struct cpir_earlier {
    struct cpir_manifest manifest;
    struct cpir_earlier *next;
};

void cpir_inventory_free(struct cpir_inventory *inventory)
{
    cpir_manifest_free(&inventory->manifests[0]);
    cpir_manifest_free(&inventory->manifests[1]);
    for (struct cpir_earlier *earlier; (earlier = inventory->earlier) != NULL; free(earlier)) {
        inventory->earlier = earlier->next;
        cpir_manifest_free(&earlier->manifest);
    }
    free(inventory->items);
}

static void add_item(struct cpir_inventory *inventory, struct cpir_item item)
{
    inventory->items =
        cpir_grow(inventory->items, &inventory->capacity, inventory->count + 1, sizeof item);
    item.current = item.manifest == &inventory->manifests[0];
    inventory->items[inventory->count++] = item;
}

static bool has_part(const struct cpir_manifest *manifest, const struct cpir_object *part)
{
    struct cpir_object parts[CPIR_MOST_PARTS];
    for (size_t i = cpir_manifest_parts(manifest, true, parts); i-- > 0;)
        if (cpir_256_equal(&parts[i].hash, &part->hash))
            return true;
    return false;
}

static void add_generation(struct cpir_inventory *inventory, const struct cpir_manifest *manifest,
                           const struct cpir_object *json)
{
    add_item(inventory, (struct cpir_item){cpir_manifest_name(&json->hash), manifest, NULL, *json,
                                           false, false});
    const struct cpir_manifest *current = &inventory->manifests[0];
    struct cpir_object parts[CPIR_MOST_PARTS];
    for (size_t i = 0, count = cpir_manifest_parts(manifest, true, parts); i < count; i++)
        if (manifest == current || !has_part(current, &parts[i]))
            add_item(inventory, (struct cpir_item){cpir_catalog_name(&parts[i].hash), manifest,
                                                   NULL, parts[i], false, false});
    for (size_t i = 0; i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        if (manifest == current || cpir_segment_named(current, &segment->salt, i) == NULL)
            add_item(inventory, (struct cpir_item){.name = cpir_segment_name(&segment->salt),
                                                   .manifest = manifest,
                                                   .segment = segment});
    }
}

/* An item starts with its name. */
static int by_name(const void *a, const void *b)
{
    return strcmp(a, b);
}

bool cpir_inventory_take(struct cpir_inventory *inventory, const struct cpir_store_set *stores,
                         struct cpir_error *error)
{
    const struct cpir_head *head = &stores->newest;
    if (head->current.number == 0)
        return true;
    if (!cpir_stores_read_manifest(stores, &head->current, &inventory->manifests[0], error)) {
        cpir_error_add_line(error, "If it is lost for good, a publish uploads all files again.");
        return false;
    }
    add_generation(inventory, &inventory->manifests[0], &head->current.manifest);
    if (head->previous.number > 0) {
        if (cpir_stores_read_manifest(stores, &head->previous, &inventory->manifests[1], error))
            add_generation(inventory, &inventory->manifests[1], &head->previous.manifest);
        else
            cpir_log_warning("the previous generation is lost; the newest does not need it");
    }
    qsort(inventory->items, inventory->count, sizeof *inventory->items, by_name);
    return true;
}

/* The catalog is opened only if it has to tell which of the other segments are needed. */
static bool list_needed(const struct cpir_inventory *inventory, const struct cpir_history *history,
                        struct cpir_manifest *needed, struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &history->manifest;
    CPIR_FREED bool *used = NULL;
    for (size_t i = 0; i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        if (cpir_inventory_find(inventory, cpir_segment_name(&segment->salt).text) != NULL)
            continue;
        if (used == NULL) {
            CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
            struct cpir_name name;
            if (!cpir_stores_read_catalog(history->stores, manifest, &catalog, error))
                return cpir_generation_is_lost(history->stores, &history->generation, manifest,
                                               &name);
            used = cpir_used_segments(manifest, &catalog);
        }
        if (used[i] && !cpir_list_segment(needed, segment, error))
            return false;
    }
    return true;
}

static bool add_earlier(struct cpir_inventory *inventory, const struct cpir_history *history,
                        struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &history->manifest;
    struct cpir_earlier *earlier = cpir_alloc(1, sizeof *earlier);
    *earlier = (struct cpir_earlier){{.code = manifest->code, .share_size = manifest->share_size},
                                     inventory->earlier};
    inventory->earlier = earlier;
    const struct cpir_manifest *needed = &earlier->manifest;
    if (!list_needed(inventory, history, &earlier->manifest, error))
        return false;
    struct cpir_object parts[CPIR_MOST_PARTS];
    size_t count = 0;
    for (size_t i = 0, all = cpir_manifest_parts(manifest, true, parts); i < all; i++)
        if (cpir_inventory_find(inventory, cpir_catalog_name(&parts[i].hash).text) == NULL)
            parts[count++] = parts[i];
    const struct cpir_object *json = &history->generation.manifest;
    add_item(inventory, (struct cpir_item){.name = cpir_manifest_name(&json->hash),
                                           .object = *json,
                                           .is_link = true});
    for (size_t i = 0; i < count; i++)
        add_item(inventory,
                 (struct cpir_item){.name = cpir_catalog_name(&parts[i].hash), .object = parts[i]});
    for (size_t i = 0; i < needed->segment_count; i++)
        add_item(inventory, (struct cpir_item){.name = cpir_segment_name(&needed->segments[i].salt),
                                               .manifest = needed,
                                               .segment = &needed->segments[i]});
    qsort(inventory->items, inventory->count, sizeof *inventory->items, by_name);
    return true;
}

bool cpir_inventory_add_history(struct cpir_inventory *inventory,
                                const struct cpir_store_set *stores, uint64_t most,
                                struct cpir_error *error)
{
    CPIR_HISTORY history = cpir_history_start(stores);
    history.next = cpir_parent_of(stores, &inventory->manifests[0]);
    inventory->oldest = stores->newest.current.number;
    for (uint64_t count = 1; count < most && cpir_history_step(&history, error); count++) {
        if (!cpir_same_generation(&history.generation, &stores->newest.previous) &&
            !add_earlier(inventory, &history, error))
            return false;
        inventory->oldest = history.generation.number;
    }
    return !history.is_cut_short;
}

const struct cpir_item *cpir_inventory_find(const struct cpir_inventory *inventory,
                                            const char *name)
{
    if (inventory->count == 0)
        return NULL;
    return bsearch(name, inventory->items, inventory->count, sizeof *inventory->items, by_name);
}

const struct cpir_item *cpir_inventory_find_marked(const struct cpir_inventory *inventory,
                                                   const char *name)
{
    struct cpir_256 salt;
    bool is_mark = cpir_256_parse(strchr(name, '/') + 1, &salt) &&
                   strcmp(name, cpir_mark_name(&salt).text) == 0;
    return is_mark ? cpir_inventory_find(inventory, cpir_segment_name(&salt).text) : NULL;
}

struct cpir_object cpir_item_object(const struct cpir_item *item, unsigned share)
{
    return item->segment == NULL ? item->object
                                 : cpir_share_object(item->manifest, item->segment, share);
}

bool cpir_item_rebuild(const struct cpir_item *item, const struct cpir_known_shares *known,
                       unsigned share, struct cpir_buffer *content, struct cpir_error *error)
{
    struct cpir_object object = cpir_item_object(item, share);
    if (!cpir_buffer_alloc(content, object.size, error))
        return false;
    if (item->segment == NULL)
        memcpy(content->data, known->data[0], content->size);
    else if (!cpir_rebuild_share(&item->manifest->code, known->numbers, known->data, share,
                                 *content, error))
        return false;
    return cpir_object_matches(&object, cpir_bytes_of(*content)) ||
           CPIR_FAIL(error, "%s does not rebuild to what the manifest records", item->name.text);
}
