#include "owner/change/owned_drive.h"

void cpir_owned_close(struct cpir_owned_drive *owned)
{
    cpir_catalog_free(&owned->catalog);
    cpir_manifest_free(&owned->manifest);
    cpir_stores_close(&owned->stores);
    cpir_owner_free(&owned->owner);
    cpir_drive_free(&owned->drive);
}

bool cpir_owned_read_files(struct cpir_owned_drive *owned, const char *drive_path,
                           struct cpir_error *error)
{
    owned->path = drive_path;
    return cpir_drive_load(drive_path, &owned->drive, error) &&
           cpir_owner_load(drive_path, &owned->drive, &owned->owner, error);
}

bool cpir_owned_open_stores(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    cpir_stores_open(&owned->stores, &owned->drive, owned->owner.stores, NULL);
    return cpir_stores_check_locations(&owned->stores, error);
}

bool cpir_owned_open(struct cpir_owned_drive *owned, const char *drive_path,
                     struct cpir_error *error)
{
    return cpir_owned_read_files(owned, drive_path, error) && cpir_owned_open_stores(owned, error);
}

static bool load_manifest(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &owned->manifest;
    struct cpir_256 *key = &owned->drive.read_key;
    /* Even if its list of segments is lost: a publish must not go back to a retired key. */
    bool ok = cpir_stores_read_manifest(&owned->stores, &owned->loaded, &owned->manifest, error);
    if (!cpir_has_owner_file(owned))
        return ok;
    owned->stores.signing_key = &owned->owner.signing_key;
    owned->stores.newest_manifest = manifest;
    uint64_t retired = cpir_key_retired_at(manifest, key);
    if (retired > 0) {
        *key = cpir_key_history_follow(&manifest->key_history, &owned->owner.signing_key, *key,
                                       retired - 1, manifest->generation);
        owned->has_newer_key = true;
    }
    return ok;
}

bool cpir_owned_load_keys(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    owned->loaded = owned->stores.newest.current;
    bool ok = load_manifest(owned, error);
    owned->loaded = (struct cpir_generation_ref){0};
    return ok;
}

bool cpir_owned_read_catalog(const struct cpir_owned_drive *owned,
                             const struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                             struct cpir_error *error)
{
    const struct cpir_part_store parts = cpir_stores_parts(&owned->stores);
    return cpir_stores_read_catalog(&owned->stores, manifest, catalog, error) &&
           (!cpir_has_owner_file(owned) ||
            cpir_notes_load(&parts, &owned->owner.signing_key, manifest, catalog, error));
}

bool cpir_owned_load(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    const struct cpir_generation_ref wanted =
        cpir_has_owner_file(owned) ? owned->stores.newest.current
                                   : cpir_stores_readable(&owned->stores, &owned->drive.read_key);
    const struct cpir_generation_ref *newest = &wanted;
    if (cpir_same_generation(newest, &owned->loaded))
        return true;
    cpir_catalog_free(&owned->catalog);
    cpir_manifest_free(&owned->manifest);
    owned->loaded = *newest;
    owned->has_losses = false;
    return newest->number == 0 ||
           (load_manifest(owned, error) &&
            cpir_owned_read_catalog(owned, &owned->manifest, &owned->catalog, error));
}

bool cpir_owned_check_heads(const struct cpir_owned_drive *owned, struct cpir_error *error)
{
    for (unsigned i = 0; i < owned->drive.n; i++) {
        const struct cpir_member *member = &owned->stores.members[i];
        if (member->condition == CPIR_SOUND || member->condition == CPIR_ABSENT)
            continue;
        *error = member->problem;
        cpir_error_add_line(error, "Every store is needed. Bring it back, or run cpirfs repair.");
        return false;
    }
    return true;
}
