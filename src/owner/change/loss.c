#include "owner/change/loss.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/units.h"
#include "drive/catalog/walk.h"
#include "owner/change/history.h"
#include "owner/change/inventory.h"
#include "owner/tree.h"

static struct cpir_name mark_of(const struct cpir_segment *segment)
{
    struct cpir_name name;
    snprintf(name.text, sizeof name.text, CPIR_LOST_FOLDER "/%s",
             cpir_256_hex(&segment->salt).text);
    return name;
}

void cpir_mark_lost(const struct cpir_store_set *stores, const struct cpir_segment *segment)
{
    struct cpir_error problem;
    for (unsigned i = 0; i < stores->drive->n; i++)
        if (!cpir_store_put(stores->members[i].store, mark_of(segment).text, cpir_bytes_of_text(""),
                            &problem))
            cpir_log_warning("%s", problem.text);
}

/* A store that does not answer may well have it. */
static bool is_lost(const struct cpir_store_set *stores, const struct cpir_item *item)
{
    unsigned needed = item->segment != NULL ? stores->drive->k : 1, possible = 0;
    for (unsigned i = 0; i < stores->drive->n && possible < needed; i++) {
        struct cpir_object object = cpir_item_object(item, i);
        CPIR_BUFFER content = {0};
        struct cpir_error ignored;
        enum cpir_condition condition =
            cpir_read_object(stores->members[i].store, item->name, &object, &content, &ignored);
        possible += condition != CPIR_ABSENT && condition != CPIR_DAMAGED;
    }
    return possible < needed;
}

bool cpir_segment_is_lost(const struct cpir_store_set *stores, const struct cpir_manifest *manifest,
                          const struct cpir_segment *segment)
{
    return is_lost(stores, &(struct cpir_item){.name = cpir_segment_name(&segment->salt),
                                               .manifest = manifest,
                                               .segment = segment});
}

bool cpir_load_remains(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    if (cpir_owned_load(owned, error))
        return true;
    struct cpir_name name;
    if (!cpir_description_is_lost(&owned->stores, &owned->loaded, &owned->manifest, &name))
        return false;
    cpir_log_warning(
        "%s is lost in every store, so all files count as new and no saved exclude is known",
        name.text);
    cpir_catalog_free(&owned->catalog);
    struct cpir_manifest remains = {
        .layout = owned->manifest.layout,
        .key_history = cpir_key_history_copy(&owned->manifest.key_history),
        .moves = cpir_copy_bytes(cpir_bytes_of(owned->manifest.moves)),
    };
    cpir_manifest_free(&owned->manifest);
    owned->manifest = remains;
    owned->has_losses = true;
    return true;
}

static bool touches(const struct cpir_manifest *manifest, const struct cpir_node *node,
                    const bool lost[])
{
    if (!cpir_has_pages(manifest, node))
        return false;
    uint32_t last =
        node->file.first_page + (uint32_t)cpir_pages_of_file(manifest, node->file.stored_size) - 1;
    const struct cpir_segment *end = cpir_segment_of(manifest, last) + 1;
    for (const struct cpir_segment *segment = cpir_segment_of(manifest, node->file.first_page);
         segment < end; segment++)
        if (lost[segment - manifest->segments])
            return true;
    return false;
}

void cpir_drop_segments(struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                        const bool dropped[])
{
    CPIR_FREED uint32_t *shifts = cpir_alloc(manifest->segment_count + 1, sizeof *shifts);
    for (size_t i = 0; i < manifest->segment_count; i++)
        shifts[i + 1] = shifts[i] + (dropped[i] ? manifest->segments[i].page_count : 0);
    for (struct cpir_node *node = catalog->nodes; node < catalog->nodes + catalog->node_count;
         node++) {
        if (touches(manifest, node, dropped))
            node->file.first_page = CPIR_UNPLACED;
        else if (cpir_has_pages(manifest, node))
            node->file.first_page -=
                shifts[cpir_segment_of(manifest, node->file.first_page) - manifest->segments];
    }
    size_t kept = 0;
    for (size_t i = 0; i < manifest->segment_count; i++) {
        struct cpir_segment segment = manifest->segments[i];
        if (dropped[i]) {
            free(segment.share_hashes);
            continue;
        }
        struct cpir_256 *hashes = catalog->page_hashes + segment.first_page;
        memmove(hashes - shifts[i], hashes, segment.page_count * sizeof *hashes);
        segment.first_page -= shifts[i];
        catalog->segment_keys[kept] = catalog->segment_keys[i];
        catalog->segment_bytes[kept] = catalog->segment_bytes[i];
        manifest->segments[kept++] = segment;
    }
    catalog->page_count = manifest->page_count -= shifts[manifest->segment_count];
    catalog->segment_count = manifest->segment_count = kept;
}

/* Goes by names and sizes, and reads only the segments that are marked. */
static bool find_lost(const struct cpir_store_set *stores, const struct cpir_inventory *inventory,
                      bool lost[], bool *lost_step, struct cpir_error *error)
{
    CPIR_FREED uint8_t *holders = cpir_alloc(inventory->count, 1);
    CPIR_FREED bool *marked = cpir_alloc(inventory->count, sizeof *marked);
    CPIR_FREED uint8_t *lacking = cpir_alloc(inventory->count, 1);
    for (unsigned share = stores->drive->n; share-- > 0;) {
        CPIR_LISTING listing = {0};
        CPIR_LISTING marks = {0};
        if (!cpir_list_objects(stores->members[share].store, &listing, error) ||
            !cpir_store_list(stores->members[share].store, CPIR_LOST_FOLDER, &marks, error))
            return false;
        for (size_t i = 0; i < inventory->count; i++) {
            const struct cpir_item *item = &inventory->items[i];
            const struct cpir_listed *listed = cpir_listing_find(&listing, item->name.text);
            if (listed != NULL && listed->size == cpir_item_object(item, share).size)
                holders[i]++;
            else
                lacking[i] = (uint8_t)share;
            marked[i] |= item->segment != NULL && marks.count > 0 &&
                         cpir_listing_find(&marks, mark_of(item->segment).text) != NULL;
        }
    }
    for (size_t i = 0; i < inventory->count; i++) {
        const struct cpir_item *item = &inventory->items[i];
        if (!item->current)
            continue;
        if (item->segment != NULL &&
            (holders[i] < stores->drive->k || (marked[i] && is_lost(stores, item)))) {
            lost[item->segment - item->manifest->segments] = true;
        } else if (item->segment == NULL && holders[i] == 0) {
            *lost_step = true; /* all other parts have been read */
        } else if (holders[i] < stores->drive->n) {
            cpir_error_set(error, "%s: %s is missing or damaged",
                           stores->members[lacking[i]].store->label, item->name.text);
            cpir_error_add_line(error, "Run cpirfs repair first.");
            return false;
        }
    }
    return true;
}

bool cpir_forget_lost(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    if (owned->catalog.node_count == 0)
        return true;
    CPIR_INVENTORY inventory = {0};
    CPIR_FREED bool *lost = cpir_alloc(owned->manifest.segment_count + 1, sizeof *lost);
    if (!cpir_inventory_take(&inventory, &owned->stores, error) ||
        !find_lost(&owned->stores, &inventory, lost, &owned->has_losses, error))
        return false;
    uint64_t count = 0;
    for (size_t i = 0; i < owned->manifest.segment_count; i++)
        count += lost[i];
    if (count > 0) {
        cpir_log_warning("the stores have lost %s for good",
                         cpir_count_text(count, "segment", "segments").text);
        cpir_drop_segments(&owned->manifest, &owned->catalog, lost);
        owned->has_losses = true;
    }
    return true;
}

struct naming {
    const struct cpir_owned_drive *owned;
    const bool *lost;
    void (*report)(void *context, const char *path);
    void *context;
};

static bool name_if_lost(void *context, const struct cpir_place *place, struct cpir_error *error)
{
    (void)error;
    const struct naming *naming = context;
    if (touches(&naming->owned->manifest, &naming->owned->catalog.nodes[place->node], naming->lost))
        naming->report(naming->context, place->path);
    return true;
}

void cpir_name_lost_files(const struct cpir_owned_drive *owned, const bool lost[],
                          void (*report)(void *context, const char *path), void *context)
{
    struct naming naming = {owned, lost, report, context};
    struct cpir_walker walker = {.visit = name_if_lost, .context = &naming};
    struct cpir_error error;
    if (!cpir_walk(&owned->catalog, CPIR_ROOT, "", -1, &walker, &error))
        cpir_log_error(&error);
}
