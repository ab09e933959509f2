#include "owner/change/loss.h"

#include <stdlib.h>

#include "base/log.h"
#include "drive/catalog/walk.h"
#include "owner/change/history.h"
#include "owner/tree.h"

bool cpir_load_remains(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    if (cpir_owned_load(owned, error))
        return true;
    struct cpir_name name;
    if (!cpir_generation_is_lost(&owned->stores, &owned->loaded, &owned->manifest, &name))
        return false;
    cpir_log_warning(
        "%s is lost in every store, so all files count as new and no saved exclude is known",
        name.text);
    cpir_catalog_free(&owned->catalog);
    struct cpir_manifest remains = {
        .generation = owned->manifest.generation,
        .layout = owned->manifest.layout,
        .key_history = cpir_key_history_copy(&owned->manifest.key_history),
        .moves = cpir_copy_bytes(cpir_bytes_of(owned->manifest.moves)),
    };
    cpir_manifest_free(&owned->manifest);
    owned->manifest = remains;
    owned->has_losses = true;
    return true;
}

static bool is_placed(const struct cpir_manifest *manifest, const struct cpir_node *node)
{
    return cpir_has_pages(manifest, node) && node->file.first_page != CPIR_UNPLACED;
}

static bool touches(const struct cpir_manifest *manifest, const struct cpir_node *node,
                    const bool lost[])
{
    if (!is_placed(manifest, node))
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
        else if (is_placed(manifest, node))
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

static size_t drop_unless_better(enum cpir_health health, struct cpir_holdings *holdings,
                                 struct cpir_manifest *manifest, struct cpir_catalog *catalog)
{
    CPIR_FREED bool *dropped = cpir_alloc(manifest->segment_count + 1, sizeof *dropped);
    size_t count = 0;
    for (size_t i = 0; i < manifest->segment_count; i++) {
        dropped[i] =
            cpir_segment_health(holdings, manifest, &manifest->segments[i], NULL) >= health;
        count += dropped[i];
    }
    if (count > 0)
        cpir_drop_segments(manifest, catalog, dropped);
    return count;
}

size_t cpir_drop_lost(struct cpir_holdings *holdings, struct cpir_manifest *manifest,
                      struct cpir_catalog *catalog)
{
    return drop_unless_better(CPIR_SEGMENT_LOST, holdings, manifest, catalog);
}

bool cpir_has_unplaced_files(const struct cpir_catalog *catalog)
{
    for (size_t id = 0; id < catalog->node_count; id++)
        if (S_ISREG(catalog->nodes[id].mode) && catalog->nodes[id].file.first_page == CPIR_UNPLACED)
            return true;
    return false;
}

bool cpir_fall_back(struct cpir_owned_drive *owned, struct cpir_holdings *holdings,
                    struct cpir_file_refs *carried)
{
    if (!owned->has_losses || owned->catalog.node_count > 0)
        return false;
    struct cpir_manifest *manifest = &owned->manifest;
    struct cpir_error ignored; /* damage to the history must not hold up a change */
    CPIR_HISTORY history = cpir_history_start(&owned->stores);
    do {
        cpir_catalog_free(&owned->catalog);
        if (!cpir_history_step(&history, &ignored))
            return false;
    } while (
        !cpir_stores_read_catalog(&owned->stores, &history.manifest, &owned->catalog, &ignored));
    *carried = cpir_carried_open(&history.manifest, &owned->catalog);
    const struct cpir_manifest remains = *manifest;
    *manifest = history.manifest;
    history.manifest =
        (struct cpir_manifest){.key_history = manifest->key_history, .moves = manifest->moves};
    manifest->generation = remains.generation; /* which the read key belongs to */
    manifest->key_history = remains.key_history;
    manifest->moves = remains.moves;
    drop_unless_better(CPIR_SEGMENT_REPAIRABLE, holdings, manifest, &owned->catalog);
    return true;
}

void cpir_name_lost_files(const struct cpir_owned_drive *owned, const bool lost[],
                          void (*report)(void *context, const char *path), void *context)
{
    CPIR_WALK walk = cpir_walk_start(&owned->catalog, CPIR_ROOT, "");
    while (cpir_walk_next(&walk))
        if (touches(&owned->manifest, &owned->catalog.nodes[walk.node], lost))
            report(context, walk.path.text);
}
