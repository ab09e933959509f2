#include "owner/gc.h"

#include "owner/commit.h"
#include "owner/compact.h"
#include "owner/inventory.h"
#include "owner/loss.h"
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

static bool sweep_store(struct cpir_owned_drive *owned, struct cpir_store *store,
                        const struct cpir_inventory *inventory, bool dry_run,
                        struct cpir_gc_result *result, struct cpir_error *error)
{
    bool ok = store->directory == NULL ||
              sweep_folder(owned, store, CPIR_PARTIAL_FOLDER, inventory, dry_run, result, error);
    for (const char *const *folder = cpir_object_folders; ok && *folder != NULL; folder++)
        ok = sweep_folder(owned, store, *folder, inventory, dry_run, result, error);
    return ok && sweep_folder(owned, store, CPIR_LOST_FOLDER, inventory, dry_run, result, error);
}

/* Removes all that the newest generation does not need. Every head must name that one by now:
 * only then can they let go of the one before. */
static bool sweep(struct cpir_owned_drive *owned, bool dry_run, struct cpir_gc_result *result,
                  struct cpir_error *error)
{
    owned->stores.newest.previous = (struct cpir_generation_ref){0};
    CPIR_INVENTORY inventory = {0};
    bool ok = (dry_run || cpir_put_heads(owned, error)) &&
              cpir_inventory_take(&inventory, &owned->stores, error);
    for (unsigned i = 0; ok && i < owned->drive.n; i++)
        ok = sweep_store(owned, owned->stores.members[i].store, &inventory, dry_run, result, error);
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

bool cpir_gc(const char *drive_path, bool dry_run, struct cpir_gc_result *result,
             struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    /* The first sweep makes the room that compacting needs. */
    if (!cpir_owned_open(&owned, drive_path, error) ||
        !(dry_run ? cpir_owned_check_heads(&owned, error) && cpir_owned_load(&owned, error)
                  : cpir_prepare_change(&owned, error)) ||
        !check_sweepable(&owned.stores, error) || !sweep(&owned, dry_run, result, error) ||
        !cpir_compact(&owned, dry_run, result, error))
        return false;
    result->generation = owned.stores.newest.current.number;
    return result->generation == owned.loaded.number || sweep(&owned, dry_run, result, error);
}
