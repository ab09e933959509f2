#include "owner/commands/verify_repair.h"

#include <stdlib.h>

#include "base/file.h"
#include "base/log.h"
#include "base/progress.h"
#include "base/thread.h"
#include "code/rebuild.h"
#include "owner/change/commit.h"
#include "owner/change/inventory.h"
#include "owner/change/loss.h"
#include "store/directory.h"

/* One store's copy or share of the object in hand. */
struct copy {
    struct cpir_buffer content;
    enum cpir_condition condition;
    bool sound;
    struct cpir_error problem;
};

struct auditor {
    struct cpir_owned_drive *owned;
    struct cpir_audit *audit;
    bool repairs;
    const struct cpir_item *item;
    struct copy *copies;
    struct cpir_check *check;           /* NULL in a repair, which needs no key */
    const struct cpir_segment *segment; /* the item's place in the newest generation, or NULL */
    bool *lost;                         /* for good, by segment of the newest generation */
    bool incomplete[CPIR_MAX_SHARES];   /* the store lacks part of the newest generation */
    struct cpir_progress progress;
};

void cpir_audit_free(struct cpir_audit *audit)
{
    cpir_findings_free(&audit->findings);
    free(audit->catalog_problem);
    for (unsigned i = 0; i < audit->n; i++) {
        free(audit->stores[i].label);
        free(audit->stores[i].obstacle);
    }
}

bool cpir_audit_is_clean(const struct cpir_audit *audit)
{
    for (unsigned i = 0; i < audit->n; i++)
        if (!audit->stores[i].reachable || audit->stores[i].damaged > audit->stores[i].repaired)
            return false;
    return audit->findings.fault_count == 0 && audit->catalog_problem == NULL;
}

static void report(struct auditor *auditor, unsigned share, const char *object,
                   const struct cpir_error *problem)
{
    cpir_progress_end(&auditor->progress);
    auditor->audit->report(auditor->audit->context, share, object, problem->text);
}

static void read_copy(void *context, unsigned i)
{
    struct auditor *auditor = context;
    struct copy *copy = &auditor->copies[i];
    struct cpir_object object = cpir_item_object(auditor->item, i);
    copy->condition =
        auditor->audit->stores[i].reachable
            ? cpir_read_object(auditor->owned->stores.members[i].store, auditor->item->name,
                               &object, &copy->content, &copy->problem)
            : CPIR_UNREACHABLE;
    copy->sound = copy->condition == CPIR_SOUND;
}

static bool rebuild(const struct cpir_item *item, const struct cpir_known_shares *known,
                    unsigned share, struct cpir_buffer *content, struct cpir_error *error)
{
    struct cpir_object object = cpir_item_object(item, share);
    if (!cpir_buffer_alloc(content, object.size, error))
        return false;
    if (item->segment == NULL)
        memcpy(content->data, known->data[0], content->size);
    else if (!cpir_rebuild_share(&item->manifest->code, known->numbers, known->data, share,
                                 *content, error))
        return false;
    return cpir_object_matches(&object, cpir_bytes_of(*content)) ||
           CPIR_FAIL(error, "%s does not rebuild to what the manifest records", item->name.text);
}

static bool repair_copy(struct auditor *auditor, const struct cpir_known_shares *known, unsigned i)
{
    const struct cpir_item *item = auditor->item;
    struct copy *copy = &auditor->copies[i];
    if (rebuild(item, known, i, &copy->content, &copy->problem) &&
        cpir_store_put(auditor->owned->stores.members[i].store, item->name.text,
                       cpir_bytes_of(copy->content), &copy->problem))
        return true;
    report(auditor, i, item->name.text, &copy->problem);
    return false;
}

static bool is_lost_for_good(const struct auditor *auditor)
{
    unsigned possible = 0;
    for (unsigned i = 0; i < auditor->audit->n; i++)
        possible += auditor->copies[i].sound || auditor->copies[i].condition == CPIR_UNREACHABLE;
    return possible < (auditor->item->segment != NULL ? auditor->item->manifest->code.k : 1);
}

static void note_loss(struct auditor *auditor)
{
    const struct cpir_item *item = auditor->item;
    auditor->audit->lost_for_good = true;
    if (item->segment == NULL)
        return;
    auditor->lost[item->segment - item->manifest->segments] = true;
    bool hidden = false; /* from a listing */
    for (unsigned i = 0; i < auditor->audit->n; i++)
        hidden |= auditor->copies[i].condition == CPIR_DAMAGED;
    if (auditor->repairs && hidden)
        cpir_mark_lost(&auditor->owned->stores, item->segment);
}

static void audit_item(struct auditor *auditor)
{
    const struct cpir_item *item = auditor->item;
    struct cpir_audit *audit = auditor->audit;
    cpir_run_together(audit->n, read_copy, auditor);
    const uint8_t *shares[CPIR_MAX_SHARES] = {0};
    struct cpir_known_shares known = {0};
    unsigned sound = 0;
    for (unsigned i = 0; i < audit->n; i++) {
        if (auditor->copies[i].sound) {
            known.numbers[sound] = (uint8_t)i;
            known.data[sound++] = shares[i] = auditor->copies[i].content.data;
        }
    }
    if (auditor->check != NULL && auditor->segment != NULL)
        cpir_check_pages(auditor->check, auditor->segment->first_page, auditor->segment->page_count,
                         shares);
    bool lost = known.data[0] == NULL || (item->segment != NULL && sound < item->manifest->code.k);
    bool for_good = item->current && is_lost_for_good(auditor);
    audit->lost += lost && item->current;
    audit->history_is_lost |= !item->current && is_lost_for_good(auditor);
    if (for_good)
        note_loss(auditor);
    for (unsigned i = 0; i < audit->n; i++) {
        struct cpir_store_audit *store = &audit->stores[i];
        store->checked += store->reachable;
        if (!store->reachable || auditor->copies[i].sound)
            continue;
        if (item->is_link && auditor->copies[i].condition == CPIR_ABSENT) {
            if (auditor->repairs && !lost)
                store->damaged += !repair_copy(auditor, &known, i);
            continue;
        }
        store->damaged++;
        report(auditor, i, item->name.text, &auditor->copies[i].problem);
        if (auditor->repairs && !lost && repair_copy(auditor, &known, i))
            store->repaired++;
        else if (!for_good || auditor->owned->stores.members[i].condition != CPIR_DAMAGED)
            auditor->incomplete[i] |= item->current; /* a damaged head would hold up the publish */
    }
    for (unsigned i = 0; i < audit->n; i++)
        cpir_buffer_free(&auditor->copies[i].content);
    cpir_progress_advance(&auditor->progress, cpir_item_object(item, 0).size * audit->n);
}

/* The newest generation's segments come last, in the order of their pages. */
static void audit_items(struct auditor *auditor, const struct cpir_inventory *inventory)
{
    const struct cpir_manifest *manifest = &inventory->manifests[0];
    struct cpir_audit *audit = auditor->audit;
    CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
    struct cpir_error problem;
    if (!auditor->repairs &&
        (!cpir_stores_read_catalog(&auditor->owned->stores, manifest, &catalog, &problem) ||
         (auditor->check =
              cpir_check_start(manifest, &catalog, NULL, &audit->findings, &problem)) == NULL))
        audit->catalog_problem = cpir_copy_string(problem.text);
    for (size_t i = 0; i < inventory->count; i++) {
        auditor->item = &inventory->items[i];
        if (auditor->item->segment == NULL || !auditor->item->current)
            audit_item(auditor);
    }
    for (size_t i = 0; i < manifest->segment_count; i++) {
        auditor->segment = &manifest->segments[i];
        auditor->item =
            cpir_inventory_find(inventory, cpir_segment_name(&auditor->segment->salt).text);
        audit_item(auditor);
    }
    if (auditor->check != NULL)
        cpir_check_end(auditor->check, NULL);
}

static void survey_store(struct auditor *auditor, const struct cpir_inventory *inventory,
                         unsigned i)
{
    const struct cpir_member *member = &auditor->owned->stores.members[i];
    struct cpir_store_audit *store = &auditor->audit->stores[i];
    struct cpir_error problem = member->problem;
    CPIR_LISTING listing = {0};
    store->label = cpir_copy_string(member->store->label);
    store->reachable = member->condition != CPIR_UNREACHABLE &&
                       cpir_list_objects(member->store, &listing, &problem);
    if (!store->reachable) {
        store->obstacle = cpir_copy_string(problem.text);
        report(auditor, i, NULL, &problem);
    }
    for (size_t j = 0; j < listing.count; j++)
        store->orphans += cpir_inventory_find(inventory, listing.objects[j].name) == NULL;
}

/* Last, so that a head never leads to objects that are not there. */
static void audit_head(struct auditor *auditor, unsigned i)
{
    const struct cpir_store_set *stores = &auditor->owned->stores;
    const struct cpir_member *member = &stores->members[i];
    struct cpir_store_audit *store = &auditor->audit->stores[i];
    bool damaged = member->condition != CPIR_SOUND;
    store->checked++;
    store->damaged += damaged;
    if (damaged)
        report(auditor, i, CPIR_HEAD_NAME, &member->problem);
    if (auditor->repairs && !auditor->incomplete[i] && !cpir_head_is_newest(stores, i)) {
        struct cpir_error problem;
        if (cpir_put_head(auditor->owned, i, &problem)) {
            store->repaired += damaged;
        } else {
            store->damaged += !damaged;
            report(auditor, i, CPIR_HEAD_NAME, &problem);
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

static bool run_audit(struct cpir_owned_drive *owned, struct cpir_audit *audit,
                      struct cpir_error *error)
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
    audit->n = owned->drive.n;
    audit->generation = owned->stores.newest.current.number;
    audit->fingerprint = owned->stores.newest.current.manifest.hash;
    uint64_t bytes = 0;
    for (size_t i = 0; i < inventory.count; i++)
        bytes += cpir_item_object(&inventory.items[i], 0).size * audit->n;

    CPIR_FREED struct copy *copies = cpir_alloc(audit->n, sizeof *copies);
    CPIR_FREED bool *lost = cpir_alloc(inventory.manifests[0].segment_count + 1, sizeof *lost);
    struct auditor auditor = {.owned = owned,
                              .lost = lost,
                              .audit = audit,
                              .repairs = owned->lease != NULL,
                              .copies = copies,
                              .progress = cpir_progress_start("checking", bytes)};
    for (unsigned i = 0; i < audit->n; i++)
        survey_store(&auditor, &inventory, i);
    audit_items(&auditor, &inventory);
    for (unsigned i = 0; i < audit->n; i++)
        if (audit->stores[i].reachable)
            audit_head(&auditor, i);
    cpir_progress_end(&auditor.progress);
    if (audit->lost_for_good && cpir_owned_load(owned, error))
        cpir_name_lost_files(owned, lost, audit->report_lost, audit->context);
    else if (audit->lost_for_good)
        cpir_log_warning("without the catalog, all files are lost");
    return true;
}

bool cpir_verify(const char *drive_path, struct cpir_audit *audit, struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    return cpir_owned_open(&owned, drive_path, error) && run_audit(&owned, audit, error);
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
        owner->stores[i] = cpir_store_location(replacements[i], NULL);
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

bool cpir_repair(const char *drive_path, const char *const replacements[], struct cpir_audit *audit,
                 struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    bool replaced = false;
    return cpir_owned_read_files(&owned, drive_path, error) &&
           replace_stores(&owned.owner, replacements, &replaced, error) &&
           cpir_owned_open_stores(&owned, error) &&
           cpir_stores_check_published(&owned.stores, error) &&
           revive_stores(&owned.stores, replacements, error) && cpir_owned_lock(&owned, error) &&
           (!replaced || record_replacements(&owned, error)) && run_audit(&owned, audit, error);
}
