#include "owner/commands/gc.h"

#include "owner/change/commit.h"
#include "owner/change/inventory.h"
#include "owner/change/loss.h"
#include "owner/commands/compact.h"
#include "store/directory.h"

/* Whatever else someone has put in a store is not ours to remove. */
static bool has_our_kind_of_name(const char *name)
{
    struct cpir_256 id;
    return cpir_256_parse(strchr(name, '/') + 1, &id);
}

static bool sweep_folder(struct cpir_owned_drive *owned, struct cpir_store *store,
                         const char *folder, const struct cpir_inventory *inventory, bool dry_run,
                         struct cpir_gc_result *result, struct cpir_error *error)
{
    CPIR_LISTING listing = {0};
    if (!cpir_store_list(store, folder, &listing, error))
        return false;
    for (size_t i = 0; i < listing.count; i++) {
        const struct cpir_listed *object = &listing.objects[i];
        if (cpir_inventory_find(inventory, object->name) != NULL ||
            !has_our_kind_of_name(object->name))
            continue;
        if (!dry_run && !(cpir_lease_check(owned->lease, error) &&
                          cpir_store_remove(store, object->name, error)))
            return false;
        result->objects_removed++;
        result->bytes_removed += object->size;
    }
    return true;
}

/* Removes all that the kept generations do not need. Every head must name the newest by now: only
 * then can they let go of the one before. Manifests go first, so that what the history still leads
 * to is whole at every moment. */
static bool sweep(struct cpir_owned_drive *owned, uint64_t keep, bool dry_run,
                  struct cpir_gc_result *result, struct cpir_error *error)
{
    static const char *const folders[] = {"manifests", "catalogs", "segments", CPIR_LOST_FOLDER,
                                          CPIR_PARTIAL_FOLDER};
    struct cpir_store_set *stores = &owned->stores;
    bool is_only_link =
        owned->manifest.time == 0 && owned->loaded.number == stores->newest.current.number;
    if (keep == 1 || !is_only_link)
        stores->newest.previous = (struct cpir_generation_ref){0};
    CPIR_INVENTORY inventory = {0};
    bool ok = (dry_run || cpir_put_heads(owned, error)) &&
              cpir_inventory_take(&inventory, stores, error) &&
              cpir_inventory_add_history(&inventory, stores, keep, error);
    result->oldest = inventory.oldest;
    for (size_t i = 0; i < CPIR_COUNT(folders); i++)
        for (unsigned j = 0; ok && j < owned->drive.n; j++)
            if (stores->members[j].store->directory != NULL ||
                strcmp(folders[i], CPIR_PARTIAL_FOLDER) != 0)
                ok = sweep_folder(owned, stores->members[j].store, folders[i], &inventory, dry_run,
                                  result, error);
    return ok;
}

/* A first publish that failed leaves segments and no head. But where there is a manifest, the heads
 * may have been lost instead. */
static bool check_sweepable(const struct cpir_store_set *stores, struct cpir_error *error)
{
    if (cpir_stores_check_published(stores, error))
        return true;
    size_t segments = 0;
    for (unsigned i = 0; i < stores->drive->n; i++) {
        CPIR_LISTING listing = {0};
        if (!cpir_store_list(stores->members[i].store, "manifests", &listing, error) ||
            listing.count > 0 ||
            !cpir_store_list(stores->members[i].store, "segments", &listing, error))
            return false;
        segments += listing.count;
    }
    return segments > 0;
}

bool cpir_gc(const char *drive_path, uint64_t keep, bool dry_run, struct cpir_gc_result *result,
             struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    /* The first sweep makes the room that compacting needs. */
    if (!cpir_owned_open(&owned, drive_path, error) ||
        !(dry_run ? cpir_owned_check_heads(&owned, error) && cpir_owned_load(&owned, error)
                  : cpir_prepare_change(&owned, error)) ||
        !check_sweepable(&owned.stores, error) || !sweep(&owned, keep, dry_run, result, error) ||
        !cpir_compact(&owned, result->oldest, dry_run, result, error))
        return false;
    result->generation = owned.stores.newest.current.number;
    return result->generation == owned.loaded.number || sweep(&owned, keep, dry_run, result, error);
}
