#include "owner/commands/verify_repair.h"

#include <stdlib.h>

#include "base/file.h"
#include "base/log.h"
#include "base/progress.h"
#include "base/thread.h"
#include "drive/config/store_location.h"
#include "owner/change/inventory.h"
#include "owner/change/loss.h"
#include "owner/change/transaction.h"
#include "store/directory.h"

/* One store's copy or share of the object in hand. */
struct copy {
    struct cpir_buffer content;
    enum cpir_condition condition;
    bool sound;
    struct cpir_error problem;
};

struct verifier {
    struct cpir_owned_drive *owned;
    struct cpir_verification *result;
    struct cpir_transaction *repair; /* NULL in verify */
    const struct cpir_item *item;
    struct copy *copies;
    struct cpir_check *check;           /* NULL in a repair, which needs no key */
    const struct cpir_segment *segment; /* the item's place in the newest generation, or NULL */
    bool *lost;                         /* for good, by segment of the newest generation */
    bool incomplete[CPIR_MAX_SHARES];   /* the store lacks part of the newest generation */
    struct cpir_progress progress;
};

void cpir_verification_free(struct cpir_verification *result)
{
    cpir_findings_free(&result->findings);
    free(result->catalog_problem);
    for (unsigned i = 0; i < result->n; i++) {
        free(result->stores[i].label);
        free(result->stores[i].obstacle);
    }
}

bool cpir_verification_is_clean(const struct cpir_verification *result)
{
    for (unsigned i = 0; i < result->n; i++)
        if (!result->stores[i].reachable || result->stores[i].damaged > result->stores[i].repaired)
            return false;
    return result->findings.fault_count == 0 && result->catalog_problem == NULL;
}

static void report(struct verifier *verifier, unsigned share, const char *object,
                   const struct cpir_error *problem)
{
    cpir_progress_end(&verifier->progress);
    verifier->result->report(verifier->result->context, share, object, problem->text);
}

static void read_copy(void *context, unsigned i)
{
    struct verifier *verifier = context;
    struct copy *copy = &verifier->copies[i];
    struct cpir_object object = cpir_item_object(verifier->item, i);
    copy->condition =
        verifier->result->stores[i].reachable
            ? cpir_read_object(verifier->owned->stores.members[i].store, verifier->item->name,
                               &object, &copy->content, &copy->problem)
            : CPIR_UNREACHABLE;
    copy->sound = copy->condition == CPIR_SOUND;
}

static bool repair_copy(struct verifier *verifier, const struct cpir_known_shares *known,
                        unsigned i)
{
    const struct cpir_item *item = verifier->item;
    struct copy *copy = &verifier->copies[i];
    if (cpir_item_rebuild(item, known, i, &copy->content, &copy->problem) &&
        cpir_transaction_put(verifier->repair, i, item->name, cpir_bytes_of(copy->content),
                             &copy->problem))
        return true;
    report(verifier, i, item->name.text, &copy->problem);
    return false;
}

static bool is_lost_for_good(const struct verifier *verifier)
{
    unsigned possible = 0;
    for (unsigned i = 0; i < verifier->result->n; i++)
        possible += verifier->copies[i].sound || verifier->copies[i].condition == CPIR_UNREACHABLE;
    return possible < (verifier->item->segment != NULL ? verifier->item->manifest->code.k : 1);
}

/* So that no later generation takes up a segment whose damage a listing does not show. */
static void mark_lost(const struct verifier *verifier)
{
    bool is_hidden = false;
    for (unsigned i = 0; i < verifier->result->n; i++)
        is_hidden |= verifier->copies[i].condition == CPIR_DAMAGED;
    struct cpir_error problem;
    for (unsigned i = 0; is_hidden && i < verifier->result->n; i++)
        if (verifier->result->stores[i].reachable &&
            !cpir_transaction_put(verifier->repair, i,
                                  cpir_mark_name(&verifier->item->segment->salt),
                                  cpir_bytes_of_text(""), &problem))
            cpir_log_warning("%s", problem.text);
}

static void note_loss(struct verifier *verifier)
{
    const struct cpir_item *item = verifier->item;
    *(item->current ? &verifier->result->lost_for_good : &verifier->result->history_is_lost) = true;
    if (item->segment != NULL && item->current)
        verifier->lost[item->segment - item->manifest->segments] = true;
    if (item->segment != NULL && verifier->repair != NULL)
        mark_lost(verifier);
}

static void verify_item(struct verifier *verifier)
{
    const struct cpir_item *item = verifier->item;
    struct cpir_verification *result = verifier->result;
    cpir_run_together(result->n, read_copy, verifier);
    const uint8_t *shares[CPIR_MAX_SHARES] = {0};
    struct cpir_known_shares known = {0};
    unsigned sound = 0;
    for (unsigned i = 0; i < result->n; i++) {
        if (verifier->copies[i].sound) {
            known.numbers[sound] = (uint8_t)i;
            known.data[sound++] = shares[i] = verifier->copies[i].content.data;
        }
    }
    if (verifier->check != NULL && verifier->segment != NULL)
        cpir_check_pages(verifier->check, verifier->segment->first_page,
                         verifier->segment->page_count, shares);
    bool lost = known.data[0] == NULL || (item->segment != NULL && sound < item->manifest->code.k);
    bool for_good = is_lost_for_good(verifier);
    result->lost += lost && item->current;
    if (for_good)
        note_loss(verifier);
    for (unsigned i = 0; i < result->n; i++) {
        struct cpir_store_state *store = &result->stores[i];
        store->checked += store->reachable;
        if (!store->reachable || verifier->copies[i].sound)
            continue;
        if (item->is_link && verifier->copies[i].condition == CPIR_ABSENT) {
            if (verifier->repair != NULL && !lost)
                store->damaged += !repair_copy(verifier, &known, i);
            continue;
        }
        store->damaged++;
        report(verifier, i, item->name.text, &verifier->copies[i].problem);
        if (verifier->repair != NULL && !lost && repair_copy(verifier, &known, i))
            store->repaired++;
        else if (!for_good || verifier->owned->stores.members[i].condition != CPIR_DAMAGED)
            verifier->incomplete[i] |= item->current; /* a damaged head would hold up the publish */
    }
    for (unsigned i = 0; i < result->n; i++)
        cpir_buffer_free(&verifier->copies[i].content);
    cpir_progress_advance(&verifier->progress, cpir_item_object(item, 0).size * result->n);
}

/* The newest generation's segments come last, in the order of their pages. */
static void verify_items(struct verifier *verifier, const struct cpir_inventory *inventory)
{
    const struct cpir_manifest *manifest = &inventory->manifests[0];
    struct cpir_verification *result = verifier->result;
    CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
    struct cpir_error problem;
    if (verifier->repair == NULL &&
        (!cpir_stores_read_catalog(&verifier->owned->stores, manifest, &catalog, &problem) ||
         (verifier->check =
              cpir_check_start(manifest, &catalog, NULL, &result->findings, &problem)) == NULL))
        result->catalog_problem = cpir_copy_string(problem.text);
    for (size_t i = 0; i < inventory->count; i++) {
        verifier->item = &inventory->items[i];
        if (verifier->item->segment == NULL || !verifier->item->current)
            verify_item(verifier);
    }
    for (size_t i = 0; i < manifest->segment_count; i++) {
        verifier->segment = &manifest->segments[i];
        verifier->item =
            cpir_inventory_find(inventory, cpir_segment_name(&verifier->segment->salt).text);
        verify_item(verifier);
    }
    if (verifier->check != NULL)
        cpir_check_end(verifier->check, NULL);
}

static void survey_store(struct verifier *verifier, const struct cpir_inventory *inventory,
                         unsigned i)
{
    const struct cpir_member *member = &verifier->owned->stores.members[i];
    struct cpir_store_state *store = &verifier->result->stores[i];
    struct cpir_error problem = member->problem;
    CPIR_LISTING listing = {0};
    store->label = cpir_copy_string(member->store->label);
    store->reachable = member->condition != CPIR_UNREACHABLE &&
                       cpir_list_objects(member->store, &listing, &problem);
    if (!store->reachable) {
        store->obstacle = cpir_copy_string(problem.text);
        report(verifier, i, NULL, &problem);
    }
    for (size_t j = 0; j < listing.count; j++)
        store->orphans += cpir_inventory_find(inventory, listing.objects[j].name) == NULL &&
                          cpir_inventory_find_marked(inventory, listing.objects[j].name) == NULL;
}

/* Last, so that a head never leads to objects that are not there. */
static void verify_head(struct verifier *verifier, unsigned i)
{
    const struct cpir_store_set *stores = &verifier->owned->stores;
    const struct cpir_member *member = &stores->members[i];
    struct cpir_store_state *store = &verifier->result->stores[i];
    bool damaged = member->condition != CPIR_SOUND;
    store->checked++;
    store->damaged += damaged;
    if (damaged)
        report(verifier, i, CPIR_HEAD_NAME, &member->problem);
    if (verifier->repair != NULL && !verifier->incomplete[i] && !cpir_head_is_newest(stores, i)) {
        struct cpir_error problem;
        if (cpir_transaction_put_head(verifier->repair, i, &problem)) {
            store->repaired += damaged;
        } else {
            store->damaged += !damaged;
            report(verifier, i, CPIR_HEAD_NAME, &problem);
        }
    }
    store->generation = member->condition == CPIR_SOUND ? member->head.current.number : 0;
    store->behind = member->condition == CPIR_SOUND && !cpir_head_is_newest(stores, i);
}

static bool all_are_reachable(const struct cpir_store_set *stores)
{
    for (unsigned i = 0; i < stores->drive->n; i++)
        if (stores->members[i].condition == CPIR_UNREACHABLE)
            return false;
    return true;
}

static bool verify_stores(struct cpir_owned_drive *owned, struct cpir_transaction *repair,
                          struct cpir_verification *result, struct cpir_error *error)
{
    CPIR_INVENTORY inventory = {0};
    if (!cpir_stores_check_published(&owned->stores, error) ||
        !cpir_inventory_take(&inventory, &owned->stores, error))
        return false;
    if (!cpir_owned_load_keys(owned, error))
        return false;
    if (!cpir_inventory_add_history(&inventory, &owned->stores, UINT64_MAX, error) &&
        all_are_reachable(&owned->stores))
        cpir_log_warning("not all earlier generations are checked: %s", error->text);
    result->n = owned->drive.n;
    result->generation = owned->stores.newest.current.number;
    result->fingerprint = owned->stores.newest.current.manifest.hash;
    uint64_t bytes = 0;
    for (size_t i = 0; i < inventory.count; i++)
        bytes += cpir_item_object(&inventory.items[i], 0).size * result->n;

    CPIR_FREED struct copy *copies = cpir_alloc(result->n, sizeof *copies);
    CPIR_FREED bool *lost = cpir_alloc(inventory.manifests[0].segment_count + 1, sizeof *lost);
    struct verifier verifier = {.owned = owned,
                                .lost = lost,
                                .result = result,
                                .repair = repair,
                                .copies = copies,
                                .progress = cpir_progress_start("checking", bytes)};
    for (unsigned i = 0; i < result->n; i++)
        survey_store(&verifier, &inventory, i);
    verify_items(&verifier, &inventory);
    for (unsigned i = 0; i < result->n; i++)
        if (result->stores[i].reachable)
            verify_head(&verifier, i);
    cpir_progress_end(&verifier.progress);
    if (result->lost_for_good && cpir_owned_load(owned, error))
        cpir_name_lost_files(owned, lost, result->report_lost, result->context);
    else if (result->lost_for_good)
        cpir_log_warning("without the catalog, all files are lost");
    return true;
}

bool cpir_verify(const char *drive_path, struct cpir_verification *result, struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    return cpir_owned_open(&owned, drive_path, error) && verify_stores(&owned, NULL, result, error);
}

static bool replace_stores(struct cpir_owner *owner, const char *const replacements[],
                           bool *replaced, struct cpir_error *error)
{
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++) {
        if (replacements[i] == NULL)
            continue;
        if (i >= owner->n)
            return CPIR_FAIL(error, "there is no store %u; they are 0 to %u", i, owner->n - 1);
        free(owner->stores[i]);
        owner->stores[i] = cpir_resolve_location(replacements[i], NULL);
        *replaced = true;
    }
    return true;
}

/* A directory that is lost is made anew. A replacement has to work. */
static bool revive_stores(struct cpir_store_set *stores, const char *const replacements[],
                          struct cpir_error *error)
{
    for (unsigned i = 0; i < stores->drive->n; i++) {
        const char *directory = stores->members[i].store->directory;
        if (directory == NULL || stores->members[i].condition != CPIR_UNREACHABLE)
            continue;
        if (cpir_make_directories(directory, CPIR_STORE_MODE, NULL, error))
            cpir_stores_read_heads(stores);
        else if (replacements[i] != NULL)
            return false;
    }
    for (unsigned i = 0; i < stores->drive->n; i++) {
        if (stores->members[i].condition == CPIR_UNREACHABLE && replacements[i] != NULL) {
            *error = stores->members[i].problem;
            return false;
        }
    }
    return true;
}

static bool record_replacements(const struct cpir_owned_drive *owned, struct cpir_error *error)
{
    if (!cpir_owner_replace(owned->path, &owned->owner, error))
        return false;
    if (cpir_drive_has_backends(&owned->drive))
        cpir_log_info("%s.owner has the new location; restart that share's backend with it",
                      owned->path);
    else
        cpir_log_info("%s.owner has the new location; put it in the readers' drive file too",
                      owned->path);
    return true;
}

bool cpir_repair(const char *drive_path, const char *const replacements[],
                 struct cpir_verification *result, struct cpir_error *error)
{
    CPIR_TRANSACTION transaction = {0};
    struct cpir_owned_drive *owned = &transaction.owned;
    bool replaced = false;
    return cpir_owned_read_files(owned, drive_path, error) &&
           replace_stores(&owned->owner, replacements, &replaced, error) &&
           cpir_owned_open_stores(owned, error) &&
           cpir_stores_check_published(&owned->stores, error) &&
           revive_stores(&owned->stores, replacements, error) &&
           cpir_transaction_begin(&transaction, CPIR_REPAIRING, false, error) &&
           (!replaced || record_replacements(owned, error)) &&
           verify_stores(owned, &transaction, result, error);
}
