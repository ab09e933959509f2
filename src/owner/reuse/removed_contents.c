#include "owner/reuse/removed_contents.h"

#include "base/encoding.h"
#include "owner/change/history.h"

enum {
    AT_SIZE = 8,
    AT_GENERATION = 12,
    ROW_SIZE = 16
};

static struct cpir_content row_at(const uint8_t *row)
{
    return (struct cpir_content){cpir_get_number(row, AT_SIZE),
                                 (uint32_t)cpir_get_number(row + AT_SIZE, sizeof(uint32_t)),
                                 (uint32_t)cpir_get_number(row + AT_GENERATION, sizeof(uint32_t))};
}

static bool took_something_away(const struct cpir_owned_drive *owned,
                                const struct cpir_manifest *manifest)
{
    struct cpir_summary summary;
    return !cpir_summary_open(manifest->summary, &owned->owner.signing_key, &summary) ||
           summary.changed + summary.removed > 0;
}

static void search_generations(const struct cpir_owned_drive *owned, struct cpir_contents *removed)
{
    CPIR_HISTORY history = cpir_history_start(&owned->stores);
    struct cpir_error ignored; /* what cannot be found is uploaded */
    bool has_more = false;     /* than the generation after it */
    for (unsigned i = 0; i <= CPIR_SEARCHED_GENERATIONS && cpir_history_step(&history, &ignored);
         i++) {
        const struct cpir_manifest *manifest = &history.manifest;
        CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
        if (has_more && manifest->share_size == owned->manifest.share_size &&
            cpir_stores_read_catalog(&owned->stores, manifest, &catalog, &ignored)) {
            CPIR_CONTENTS contents = cpir_contents_of(&catalog, &catalog, manifest);
            for (size_t j = 0; j < contents.count; j++) {
                contents.all[j].holder = (uint32_t)manifest->generation;
                cpir_contents_add(removed, contents.all[j]);
            }
            cpir_contents_sort(removed);
        }
        has_more = took_something_away(owned, manifest);
    }
}

struct cpir_contents cpir_removed_contents_load(const struct cpir_owned_drive *owned)
{
    struct cpir_contents removed = {0};
    const struct cpir_buffer *rows = &owned->catalog.removed_contents;
    if (!cpir_features_of(&owned->manifest).notes)
        search_generations(owned, &removed);
    for (size_t at = 0; at + ROW_SIZE <= rows->size; at += ROW_SIZE)
        cpir_contents_add(&removed, row_at(rows->data + at));
    cpir_contents_sort(&removed);
    return removed;
}

void cpir_removed_contents_update(const struct cpir_owned_drive *owned, struct cpir_catalog *next)
{
    const struct cpir_manifest *manifest = &owned->manifest;
    const struct cpir_catalog *old = &owned->catalog;
    cpir_buffer_free(&next->removed_contents);
    if (!cpir_features_of(manifest).removed_contents || owned->has_losses)
        return;
    CPIR_CONTENTS before = cpir_contents_of(old, old, manifest);
    CPIR_CONTENTS after = cpir_contents_of(next, old, manifest);
    size_t size = old->removed_contents.size - old->removed_contents.size % ROW_SIZE;
    CPIR_FREED uint8_t *rows = cpir_alloc(size + (before.count + 1) * ROW_SIZE, 1);
    if (size > 0)
        memcpy(rows, old->removed_contents.data, size);
    for (size_t i = 0; i < before.count; i++) {
        if (cpir_contents_find(&after, before.all[i]) != NULL)
            continue;
        cpir_put_number(rows + size, AT_SIZE, before.all[i].id);
        cpir_put_number(rows + size + AT_SIZE, sizeof(uint32_t), before.all[i].size);
        cpir_put_number(rows + size + AT_GENERATION, sizeof(uint32_t), owned->loaded.number);
        size += ROW_SIZE;
    }
    next->removed_contents = cpir_copy_bytes((struct cpir_bytes){rows, size});
}

void cpir_removed_contents_trim(struct cpir_catalog *catalog, uint64_t oldest)
{
    struct cpir_buffer *rows = &catalog->removed_contents;
    size_t kept = 0;
    for (size_t at = 0; at + ROW_SIZE <= rows->size; at += ROW_SIZE) {
        if (row_at(rows->data + at).holder >= oldest) {
            memmove(rows->data + kept, rows->data + at, ROW_SIZE);
            kept += ROW_SIZE;
        }
    }
    rows->size = kept;
}
