#include "owner/change/history.h"

#include <stdlib.h>

#include "owner/tree.h"

struct cpir_history cpir_history_start(const struct cpir_store_set *stores)
{
    return (struct cpir_history){.stores = stores, .next = stores->newest.current};
}

void cpir_history_free(struct cpir_history *history)
{
    cpir_manifest_free(&history->manifest);
    for (unsigned i = 0; history->listings != NULL && i < history->stores->drive->n; i++)
        cpir_listing_free(&history->listings[i]);
    free(history->listings);
}

/* The first release wrote neither time nor parent, so only the head can tell. */
struct cpir_generation_ref cpir_parent_of(const struct cpir_store_set *stores,
                                          const struct cpir_manifest *manifest)
{
    bool is_newest = manifest->generation == stores->newest.current.number;
    return manifest->time == 0 && is_newest ? stores->newest.previous : manifest->parent;
}

static bool is_nowhere(const struct cpir_store_set *stores, struct cpir_name name,
                       const struct cpir_object *object)
{
    for (unsigned i = 0; i < stores->drive->n; i++) {
        CPIR_BUFFER content = {0};
        struct cpir_error ignored;
        enum cpir_condition condition =
            stores->members[i].condition == CPIR_UNREACHABLE
                ? CPIR_UNREACHABLE
                : cpir_read_object(stores->members[i].store, name, object, &content, &ignored);
        if (condition != CPIR_ABSENT && condition != CPIR_DAMAGED)
            return false;
    }
    return true;
}

bool cpir_generation_is_lost(const struct cpir_store_set *stores,
                             const struct cpir_generation_ref *generation,
                             const struct cpir_manifest *manifest, struct cpir_name *name)
{
    struct cpir_object parts[CPIR_MOST_PARTS];
    size_t count = cpir_manifest_parts(manifest, true, parts);
    for (size_t i = 0; i < count; i++) {
        *name = cpir_catalog_name(&parts[i].hash);
        if (is_nowhere(stores, *name, &parts[i]))
            return true;
    }
    *name = cpir_manifest_name(&generation->manifest.hash);
    return count == 0 && is_nowhere(stores, *name, &generation->manifest);
}

/* Fewer than K stores are not enough: one that came back from a backup has what gc had removed. */
static bool is_collected(struct cpir_history *history)
{
    const struct cpir_store_set *stores = history->stores;
    if (cpir_same_generation(&history->generation, &stores->newest.current) ||
        cpir_same_generation(&history->generation, &stores->newest.previous))
        return false;
    if (history->listings == NULL) {
        struct cpir_error ignored; /* such a store may have any */
        history->listings = cpir_alloc(stores->drive->n, sizeof *history->listings);
        for (unsigned i = 0; i < stores->drive->n; i++)
            history->is_listed[i] = stores->members[i].condition != CPIR_UNREACHABLE &&
                                    cpir_store_list(stores->members[i].store, "manifests",
                                                    &history->listings[i], &ignored);
    }
    struct cpir_name name = cpir_manifest_name(&history->generation.manifest.hash);
    unsigned possible = 0;
    for (unsigned i = 0; i < stores->drive->n; i++)
        possible +=
            !history->is_listed[i] || cpir_listing_find(&history->listings[i], name.text) != NULL;
    return possible < stores->drive->k;
}

bool cpir_history_step(struct cpir_history *history, struct cpir_error *error)
{
    cpir_manifest_free(&history->manifest);
    history->generation = history->next;
    history->next = (struct cpir_generation_ref){0};
    if (history->generation.number == 0 || is_collected(history))
        return false;
    if (!cpir_stores_read_manifest(history->stores, &history->generation, &history->manifest,
                                   error)) {
        struct cpir_name name;
        history->is_cut_short = !cpir_generation_is_lost(history->stores, &history->generation,
                                                         &history->manifest, &name);
        return false;
    }
    history->next = cpir_parent_of(history->stores, &history->manifest);
    return true;
}

void cpir_mark_segments(const struct cpir_manifest *manifest, uint32_t first_page,
                        uint64_t stored_size, bool used[])
{
    uint64_t end = first_page + cpir_pages_of_file(manifest, stored_size);
    for (size_t i = (size_t)(cpir_segment_of(manifest, first_page) - manifest->segments);
         i < manifest->segment_count && manifest->segments[i].first_page < end; i++)
        used[i] = true;
}

bool *cpir_used_segments(const struct cpir_manifest *manifest, const struct cpir_catalog *catalog)
{
    bool *used = cpir_alloc(manifest->segment_count + 1, sizeof *used);
    for (size_t id = 0; id < catalog->node_count; id++) {
        const struct cpir_node *node = &catalog->nodes[id];
        if (cpir_has_pages(manifest, node) && node->file.first_page != CPIR_UNPLACED)
            cpir_mark_segments(manifest, node->file.first_page, node->file.stored_size, used);
    }
    return used;
}
