#include "owner/commands/generations.h"

#include "owner/change/history.h"
#include "owner/tree.h"

struct generation {
    struct cpir_manifest manifest;
    struct cpir_catalog catalog; /* empty unless it is needed */
};

static void generation_free(struct generation *generation)
{
    cpir_manifest_free(&generation->manifest);
    cpir_catalog_free(&generation->catalog);
}

static void report_entry(const struct cpir_log_request *request,
                         const struct cpir_owned_drive *owned, const struct generation *generation)
{
    const struct cpir_manifest *manifest = &generation->manifest;
    struct cpir_log_entry entry = {manifest->generation, manifest->format, manifest->time, {0}};
    if (!cpir_summary_open(manifest->summary, &owned->owner.signing_key, &entry.summary)) {
        entry.summary = (struct cpir_summary){0};
        cpir_count_files(&generation->catalog, &entry.summary.files, &entry.summary.bytes);
    }
    request->report(request->context, &entry);
}

static void report_changes(const struct cpir_log_request *request, const struct generation *before,
                           const struct generation *after)
{
    struct cpir_changes changes = {.report = request->report_change, .context = request->context};
    cpir_find_changes((struct cpir_older){&before->manifest, &before->catalog},
                      (struct cpir_older){&after->manifest, &after->catalog}, &after->catalog,
                      &changes);
    cpir_changes_finish(&changes, true);
}

bool cpir_list_generations(const struct cpir_log_request *request, struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    if (!cpir_owned_open(&owned, request->drive_path, error) ||
        !cpir_stores_check_published(&owned.stores, error) || !cpir_owned_load_keys(&owned, error))
        return false;
    CPIR_HISTORY history = cpir_history_start(&owned.stores);
    CPIR_SCOPED(generation_free) struct generation later = {0};
    bool has_paths = request->report_change != NULL;
    uint64_t count = 0;
    for (; cpir_history_step(&history, error); count++) {
        CPIR_SCOPED(generation_free) struct generation generation = {.manifest = history.manifest};
        history.manifest = (struct cpir_manifest){0};
        if ((has_paths || generation.manifest.time == 0) &&
            !cpir_owned_read_catalog(&owned, &generation.manifest, &generation.catalog, error))
            return false;
        if (has_paths && count > 0)
            report_changes(request, &generation, &later);
        if (count == request->most)
            return true;
        report_entry(request, &owned, &generation);
        generation_free(&later);
        later = generation;
        generation = (struct generation){0};
    }
    if (has_paths && later.manifest.generation == 1)
        report_changes(request, &(struct generation){0}, &later);
    return count > 0;
}
