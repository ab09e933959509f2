#include "owner/change/sweep.h"

#include "owner/change/history.h"
#include "owner/change/inventory.h"
#include "store/directory.h"

#define SLACK_BYTES (32 * CPIR_KIB) /* for a few objects that each end in the middle of a block */
#define MOST_NEW_OBJECTS (2 * CPIR_DOCUMENTS + 1) /* two parts of each, and the manifest */

static bool remove_object(struct cpir_transaction *transaction, struct cpir_store *store,
                          const struct cpir_listed *object, struct cpir_swept *swept,
                          struct cpir_error *error)
{
    if (transaction->lease != NULL && !(cpir_lease_check(transaction->lease, error) &&
                                        cpir_store_remove(store, object->name, error)))
        return false;
    swept->objects++;
    swept->bytes += object->size;
    return true;
}

/* Whatever else someone has put in a store is not ours to remove. The mark of a needed segment
 * stays until that reads whole again. */
static bool is_garbage(struct cpir_holdings *holdings, const struct cpir_inventory *inventory,
                       const char *name)
{
    const struct cpir_item *marked = cpir_inventory_find_marked(inventory, name);
    if (marked != NULL)
        return cpir_segment_health(holdings, marked->manifest, marked->segment, NULL) ==
               CPIR_SEGMENT_WHOLE;
    struct cpir_256 id;
    return cpir_256_parse(strchr(name, '/') + 1, &id) &&
           cpir_inventory_find(inventory, name) == NULL;
}

static bool sweep_folder(struct cpir_transaction *transaction, struct cpir_store *store,
                         const char *folder, const struct cpir_inventory *inventory,
                         struct cpir_swept *swept, struct cpir_error *error)
{
    CPIR_LISTING listing = {0};
    bool ok = (store->directory == NULL && strcmp(folder, CPIR_PARTIAL_FOLDER) == 0) ||
              cpir_store_list(store, folder, &listing, error);
    for (size_t i = 0; ok && i < listing.count; i++)
        if (is_garbage(&transaction->holdings, inventory, listing.objects[i].name))
            ok = remove_object(transaction, store, &listing.objects[i], swept, error);
    return ok;
}

/* Manifests go first, so that what the history still leads to is whole at every moment. */
static bool remove_garbage(struct cpir_transaction *transaction, uint64_t keep,
                           struct cpir_swept *swept, struct cpir_error *error)
{
    static const char *const folders[] = {"manifests", "catalogs", "segments", CPIR_LOST_FOLDER,
                                          CPIR_PARTIAL_FOLDER};
    const struct cpir_store_set *stores = &transaction->owned.stores;
    CPIR_INVENTORY inventory = {0};
    bool ok = cpir_inventory_take(&inventory, stores, error) &&
              cpir_inventory_add_history(&inventory, stores, keep, error);
    swept->oldest = inventory.oldest;
    for (size_t i = 0; i < CPIR_COUNT(folders); i++)
        for (unsigned j = 0; ok && j < stores->drive->n; j++)
            ok = sweep_folder(transaction, stores->members[j].store, folders[i], &inventory, swept,
                              error);
    return ok;
}

/* Heads go first where they can, so that backends let go of a generation before it is removed. */
static bool put_heads_and_sweep(struct cpir_transaction *transaction, uint64_t keep,
                                struct cpir_swept *swept, struct cpir_error *error)
{
    return (cpir_transaction_put_heads(transaction, error) ||
            cpir_stores_are_full(&transaction->owned.stores)) &&
           remove_garbage(transaction, keep, swept, error) &&
           cpir_transaction_put_heads(transaction, error);
}

static bool all_name_the_newest(const struct cpir_store_set *stores)
{
    for (unsigned i = 0; stores->newest.current.number > 0 && i < stores->drive->n; i++)
        if (stores->members[i].condition != CPIR_SOUND ||
            !cpir_same_generation(&stores->members[i].head.current, &stores->newest.current))
            return false;
    return true;
}

bool cpir_sweep(struct cpir_transaction *transaction, uint64_t keep, struct cpir_swept *swept,
                struct cpir_error *error)
{
    struct cpir_store_set *stores = &transaction->owned.stores;
    bool dry_run = transaction->lease == NULL;
    /* Until every head names the newest generation, the one before has to stay. */
    if (!dry_run && !all_name_the_newest(stores) &&
        !(cpir_transaction_check_whole(transaction, error) &&
          put_heads_and_sweep(transaction, cpir_max(keep, 2), swept, error)))
        return false;
    bool head_is_only_link = transaction->owned.manifest.time == 0;
    if (keep == 1 || !head_is_only_link)
        stores->newest.previous = (struct cpir_generation_ref){0};
    return dry_run ? remove_garbage(transaction, keep, swept, error)
                   : put_heads_and_sweep(transaction, keep, swept, error) &&
                         cpir_holdings_take(&transaction->holdings, stores, error);
}

static bool add_earlier_uses(const struct cpir_owned_drive *owned, uint64_t keep, bool used[])
{
    const struct cpir_manifest *loaded = &owned->manifest;
    struct cpir_error ignored;
    CPIR_HISTORY history = cpir_history_start(&owned->stores);
    history.next = cpir_parent_of(&owned->stores, loaded);
    for (uint64_t count = 1; count < keep && cpir_history_step(&history, &ignored); count++) {
        CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
        if (!cpir_stores_read_catalog(&owned->stores, &history.manifest, &catalog, &ignored))
            return false;
        CPIR_FREED bool *its = cpir_used_segments(&history.manifest, &catalog);
        for (size_t i = 0; i < loaded->segment_count; i++) {
            const struct cpir_segment *same =
                used[i] ? NULL
                        : cpir_segment_named(&history.manifest, &loaded->segments[i].salt, i);
            used[i] |= same != NULL && its[same - history.manifest.segments];
        }
    }
    return !history.is_cut_short;
}

static bool would_make_room(const struct cpir_owned_drive *owned, const bool used[])
{
    const struct cpir_manifest *manifest = &owned->manifest;
    uint64_t needed = owned->loaded.manifest.size + SLACK_BYTES, freed = 0, objects = 0;
    struct cpir_object parts[CPIR_MOST_PARTS];
    for (size_t i = cpir_manifest_parts(manifest, true, parts); i-- > 0;)
        needed += parts[i].size;
    for (size_t i = 0; i < manifest->segment_count; i++) {
        freed += used[i] ? 0 : cpir_share_object(manifest, &manifest->segments[i], 0).size;
        objects += !used[i];
    }
    objects += cpir_min(cpir_stores_room(&owned->stores).objects, MOST_NEW_OBJECTS);
    return freed >= needed && objects >= MOST_NEW_OBJECTS;
}

bool cpir_sweep_ahead(struct cpir_transaction *transaction, uint64_t keep, struct cpir_swept *swept)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    uint64_t before = swept->objects;
    struct cpir_error ignored; /* the caller reports the lack of room */
    CPIR_FREED bool *used = cpir_used_segments(&owned->manifest, &owned->catalog);
    uint32_t page = 0;
    for (size_t i = 0; keep > 1 && i < transaction->carried.count; i++)
        if (cpir_file_ref_locate(&transaction->carried.all[i], &owned->manifest, &page))
            cpir_mark_segments(&owned->manifest, page, transaction->carried.all[i].stored_size,
                               used);
    if (!add_earlier_uses(owned, keep, used) || !would_make_room(owned, used))
        return false;
    for (unsigned share = 0; share < owned->drive.n; share++) {
        struct cpir_store *store = owned->stores.members[share].store;
        if (!store->is_full)
            continue;
        /* A store that will not even replace its head may refuse whatever is freed. */
        if (!cpir_transaction_put_head(transaction, share, &ignored))
            return false;
        for (size_t i = 0; i < owned->manifest.segment_count; i++) {
            const struct cpir_listed *listed =
                cpir_listing_find(&transaction->holdings.listings[share],
                                  cpir_segment_name(&owned->manifest.segments[i].salt).text);
            if (!used[i] && listed != NULL &&
                !remove_object(transaction, store, listed, swept, &ignored))
                return false;
        }
    }
    return swept->objects > before;
}
