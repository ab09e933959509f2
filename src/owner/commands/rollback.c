#include "owner/commands/rollback.h"

#include <inttypes.h>

#include "owner/change/commit.h"
#include "owner/change/history.h"
#include "owner/change/inventory.h"
#include "owner/change/loss.h"
#include "owner/reuse/removed_contents.h"

/* As after a rekey or the move of a backend. */
static bool has_same_catalog(const struct cpir_manifest *a, const struct cpir_manifest *b)
{
    return a->format > 1 && b->format > 1 &&
           cpir_256_equal(&a->documents[CPIR_CATALOG].hash, &b->documents[CPIR_CATALOG].hash);
}

static bool find_generation(struct cpir_history *history, const struct cpir_manifest *loaded,
                            uint64_t wanted, struct cpir_error *error)
{
    uint64_t newest = history->next.number;
    while (wanted <= history->next.number && cpir_history_step(history, error))
        if (wanted == 0 ? history->generation.number < newest &&
                              !has_same_catalog(&history->manifest, loaded)
                        : history->generation.number == wanted)
            return true;
    if (history->is_cut_short)
        return false;
    if (wanted == 0)
        cpir_error_set(error, "the stores hold no generation before %" PRIu64 " with another tree",
                       newest);
    else
        cpir_error_set(error, "the stores do not hold generation %" PRIu64, wanted);
    cpir_error_add_line(error, "cpirfs log lists those that they do.");
    return false;
}

/* The earlier generation's segments, but for those that gc has taken as it has no files in them. */
static bool keep_stocked(const struct cpir_owned_drive *owned, struct cpir_manifest *earlier,
                         struct cpir_catalog *catalog, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_stock_free) struct cpir_stock stock = {0};
    CPIR_FREED bool *used = cpir_used_segments(earlier, catalog);
    CPIR_FREED bool *dropped = cpir_alloc(earlier->segment_count + 1, sizeof *dropped);
    if (!cpir_stock_take(&stock, &owned->stores, error))
        return false;
    for (size_t i = 0; i < earlier->segment_count; i++) {
        const struct cpir_segment *segment = &earlier->segments[i];
        if (cpir_segment_named(&owned->manifest, &segment->salt, i) != NULL)
            continue;
        dropped[i] = !used[i];
        if (used[i] &&
            !(cpir_stock_has(&stock, earlier, segment) &&
              !(owned->has_losses && cpir_segment_is_lost(&owned->stores, earlier, segment)))) {
            cpir_error_set(error, "generation %" PRIu64 " needs %s, which not every store has",
                           earlier->generation, cpir_segment_name(&segment->salt).text);
            cpir_error_add_line(error, "Run cpirfs repair first.");
            return false;
        }
    }
    cpir_drop_segments(earlier, catalog, dropped);
    return true;
}

/* So that files which readers have open keep their bytes until gc, as after a publish. */
static bool keep_loaded(const struct cpir_owned_drive *owned, struct cpir_manifest *manifest,
                        struct cpir_catalog *catalog, struct cpir_error *error)
{
    const struct cpir_manifest *loaded = &owned->manifest;
    bool fits = loaded->layout == CPIR_LAYOUT_PACKED && manifest->layout == CPIR_LAYOUT_PACKED &&
                loaded->share_size == manifest->share_size;
    for (size_t i = 0; fits && i < loaded->segment_count; i++)
        if (cpir_segment_named(manifest, &loaded->segments[i].salt, i) == NULL &&
            !cpir_copy_segment(manifest, catalog, loaded, &owned->catalog, i, error))
            return false;
    return true;
}

static void keep_setting(struct cpir_buffer *earlier, struct cpir_buffer loaded)
{
    cpir_buffer_free(earlier);
    *earlier = cpir_copy_bytes(cpir_bytes_of(loaded));
}

static bool commit(struct cpir_owned_drive *owned, const struct cpir_manifest *earlier,
                   struct cpir_catalog *catalog, struct cpir_publish_result *result,
                   struct cpir_error *error)
{
    CPIR_SCOPED(cpir_manifest_free) struct cpir_manifest manifest = cpir_next_manifest(owned);
    manifest.layout = earlier->layout;
    manifest.code = earlier->code;
    manifest.share_size = earlier->share_size;
    for (const struct cpir_segment *segment = earlier->segments;
         segment < earlier->segments + earlier->segment_count; segment++)
        if (!cpir_list_segment(&manifest, segment, error))
            return false;
    if (!keep_loaded(owned, &manifest, catalog, error))
        return false;
    if (owned->catalog.node_count > 0) {
        keep_setting(&catalog->settings, owned->catalog.settings);
        keep_setting(&catalog->owner_settings, owned->catalog.owner_settings);
    }
    cpir_departed_update(owned, catalog);
    cpir_catalog_free(&owned->catalog);
    const uint64_t *counts = result->changes.counts;
    struct cpir_commit record = {.added = counts[CPIR_ADDED],
                                 .changed = counts[CPIR_CHANGED],
                                 .removed = counts[CPIR_REMOVED]};
    result->committed =
        cpir_put_generation(owned, record, &manifest, catalog, &result->uploaded, error) &&
        cpir_put_heads(owned, error);
    result->generation = manifest.generation;
    result->pages = manifest.page_count;
    result->page_size = cpir_page_size(&manifest);
    return result->committed;
}

static bool take_as_it_is(const struct cpir_publish_request *request,
                          struct cpir_owned_drive *owned, struct cpir_manifest *earlier,
                          struct cpir_catalog *catalog, struct cpir_publish_result *result,
                          struct cpir_error *error)
{
    if (!keep_stocked(owned, earlier, catalog, error))
        return false;
    cpir_find_changes((struct cpir_older){&owned->manifest, &owned->catalog},
                      (struct cpir_older){earlier, catalog}, catalog, &result->changes);
    cpir_count_files(catalog, &result->files, &result->bytes);
    result->generation = owned->loaded.number;
    result->pages = owned->manifest.page_count;
    result->page_size = cpir_page_size(&owned->manifest);
    bool ok = request->dry_run || !(result->changes.any || owned->has_losses) ||
              commit(owned, earlier, catalog, result, error);
    cpir_changes_finish(&result->changes, ok);
    return ok;
}

static bool take_as_source(const struct cpir_publish_request *request,
                           struct cpir_owned_drive *owned, const struct cpir_manifest *earlier,
                           const struct cpir_catalog *catalog, struct cpir_publish_result *result,
                           struct cpir_error *error)
{
    struct cpir_owned_drive view = *owned;
    view.manifest = *earlier;
    view.catalog = *catalog;
    CPIR_SCOPED(cpir_source_free) struct cpir_source source = {0};
    if (!cpir_source_from_stores(&view, &source, error))
        return false;
    cpir_catalog_inherit(&source.catalog, &owned->catalog);
    return cpir_publish_source(request, owned, &source, result, error);
}

static bool was_cut_short(const struct cpir_store_set *stores)
{
    for (unsigned i = 0; i < stores->drive->n; i++)
        if (stores->members[i].head.current.number != stores->newest.current.number)
            return true;
    return false;
}

bool cpir_rollback(const struct cpir_publish_request *request, uint64_t *generation,
                   struct cpir_publish_result *result, struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    if (!cpir_owned_open(&owned, request->drive_path, error) ||
        !cpir_owned_check_heads(&owned, error) ||
        !cpir_stores_check_published(&owned.stores, error))
        return false;
    bool is_unclear = *generation == 0 && was_cut_short(&owned.stores);
    if (!cpir_prepare_publish(&owned, request->dry_run, error))
        return false;
    /* If that was a rollback, which is now run again, it must not undo itself. */
    if (is_unclear) {
        cpir_error_set(error, "generation %" PRIu64 " is from a command that was cut short",
                       owned.loaded.number);
        cpir_error_add_line(error,
                            "See cpirfs log, and name the generation if you still want one.");
        return false;
    }
    CPIR_HISTORY history = cpir_history_start(&owned.stores);
    CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
    if (!find_generation(&history, &owned.manifest, *generation, error))
        return false;
    *generation = history.generation.number;
    if (!cpir_owned_read_catalog(&owned, &history.manifest, &catalog, error))
        return CPIR_FAIL_IN(error, "generation %" PRIu64, *generation);
    return history.manifest.format == cpir_next_manifest(&owned).format
               ? take_as_it_is(request, &owned, &history.manifest, &catalog, result, error)
               : take_as_source(request, &owned, &history.manifest, &catalog, result, error);
}
