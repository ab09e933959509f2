#include "owner/estate.h"

void cpir_estate_close(struct cpir_estate *estate)
{
    cpir_lease_release(estate->lease);
    cpir_catalog_free(&estate->catalog);
    cpir_manifest_free(&estate->manifest);
    cpir_spread_close(&estate->spread);
    cpir_owner_free(&estate->owner);
    cpir_drive_free(&estate->drive);
}

bool cpir_estate_read_files(struct cpir_estate *estate, const char *drive_path,
                            struct cpir_error *error)
{
    estate->path = drive_path;
    return cpir_drive_load(drive_path, &estate->drive, error) &&
           cpir_owner_load(drive_path, &estate->drive, &estate->owner, error);
}

bool cpir_estate_open_stores(struct cpir_estate *estate, struct cpir_error *error)
{
    cpir_spread_open(&estate->spread, &estate->drive, estate->owner.stores, NULL);
    return cpir_spread_check_locations(&estate->spread, error);
}

bool cpir_estate_open(struct cpir_estate *estate, const char *drive_path, struct cpir_error *error)
{
    return cpir_estate_read_files(estate, drive_path, error) &&
           cpir_estate_open_stores(estate, error);
}

bool cpir_estate_lock(struct cpir_estate *estate, struct cpir_error *error)
{
    estate->lease = cpir_lease_take(&estate->spread, estate->path, error);
    if (estate->lease != NULL)
        cpir_spread_read_heads(&estate->spread);
    return estate->lease != NULL;
}

bool cpir_estate_load(struct cpir_estate *estate, struct cpir_error *error)
{
    const struct cpir_generation_ref *newest = &estate->spread.newest.current;
    if (cpir_same_generation(newest, &estate->loaded))
        return true;
    cpir_catalog_free(&estate->catalog);
    cpir_manifest_free(&estate->manifest);
    estate->loaded = *newest;
    return newest->number == 0 ||
           (cpir_spread_read_manifest(&estate->spread, newest, &estate->manifest, error) &&
            cpir_spread_read_catalog(&estate->spread, &estate->manifest, &estate->catalog, error));
}

bool cpir_estate_check_heads(const struct cpir_estate *estate, struct cpir_error *error)
{
    for (unsigned i = 0; i < estate->drive.n; i++) {
        const struct cpir_member *member = &estate->spread.members[i];
        if (member->condition == CPIR_SOUND || member->condition == CPIR_ABSENT)
            continue;
        *error = member->problem;
        cpir_error_add_line(error, "Every store is needed. Bring it back, or run cpirfs repair.");
        return false;
    }
    return true;
}

bool cpir_estate_read_segment(const struct cpir_estate *estate, size_t index,
                              struct cpir_buffer *pages, struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &estate->manifest;
    const struct cpir_segment *segment = &manifest->segments[index];
    return cpir_buffer_alloc(pages, segment->page_count * cpir_page_size(manifest), error) &&
           cpir_spread_read_pages(&estate->spread, manifest, &estate->catalog, segment, pages->data,
                                  error);
}
