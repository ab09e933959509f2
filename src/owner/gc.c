#include "owner/gc.h"

#include "owner/commit.h"
#include "owner/compact.h"
#include "owner/inventory.h"
#include "store/directory.h"

/* Whatever else someone has put in a store is not ours to remove. */
static bool has_our_kind_of_name(const char *name)
{
    struct cpir_256 id;
    return cpir_256_parse(strchr(name, '/') + 1, &id);
}

static bool sweep_store(struct cpir_estate *estate, struct cpir_store *store,
                        const struct cpir_inventory *inventory, bool dry_run,
                        struct cpir_gc_result *result, struct cpir_error *error)
{
    CPIR_LISTING listing = {0};
    if ((store->directory != NULL &&
         !cpir_store_list(store, CPIR_PARTIAL_FOLDER, &listing, error)) ||
        !cpir_list_objects(store, &listing, error))
        return false;
    for (size_t i = 0; i < listing.count; i++) {
        const struct cpir_listed *object = &listing.objects[i];
        if (cpir_inventory_find(inventory, object->name) != NULL ||
            !has_our_kind_of_name(object->name))
            continue;
        if (!dry_run && !(cpir_lease_check(estate->lease, error) &&
                          cpir_store_remove(store, object->name, error)))
            return false;
        result->objects_removed++;
        result->bytes_removed += object->size;
    }
    return true;
}

/* Removes all that the newest generation does not need. Every head must name that one by now:
 * only then can they let go of the one before. */
static bool sweep(struct cpir_estate *estate, bool dry_run, struct cpir_gc_result *result,
                  struct cpir_error *error)
{
    estate->spread.newest.previous = (struct cpir_generation_ref){0};
    CPIR_INVENTORY inventory = {0};
    bool ok = (dry_run || cpir_put_heads(estate, error)) &&
              cpir_inventory_take(&inventory, &estate->spread, error);
    for (unsigned i = 0; ok && i < estate->drive.n; i++)
        ok = sweep_store(estate, estate->spread.members[i].store, &inventory, dry_run, result,
                         error);
    return ok;
}

bool cpir_gc(const char *drive_path, bool dry_run, struct cpir_gc_result *result,
             struct cpir_error *error)
{
    CPIR_ESTATE estate = {0};
    /* The first sweep makes the room that compacting needs. */
    if (!cpir_estate_open(&estate, drive_path, error) ||
        !(dry_run ? cpir_estate_check_heads(&estate, error) && cpir_estate_load(&estate, error)
                  : cpir_prepare_change(&estate, error)) ||
        !cpir_spread_check_published(&estate.spread, error) ||
        !sweep(&estate, dry_run, result, error) || !cpir_compact(&estate, dry_run, result, error))
        return false;
    result->generation = estate.spread.newest.current.number;
    return result->generation == estate.loaded.number || sweep(&estate, dry_run, result, error);
}
