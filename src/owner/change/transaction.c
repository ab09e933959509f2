#include "owner/change/transaction.h"

#include <inttypes.h>

#include "base/log.h"
#include "base/thread.h"
#include "base/units.h"
#include "drive/config/drive_edit.h"
#include "drive/keys/keys.h"
#include "owner/change/history.h"
#include "owner/change/inventory.h"
#include "owner/change/loss.h"

void cpir_transaction_unlock(struct cpir_transaction *transaction)
{
    cpir_lease_release(transaction->lease);
    transaction->lease = NULL;
}

void cpir_transaction_end(struct cpir_transaction *transaction)
{
    cpir_transaction_unlock(transaction);
    cpir_digests_free(&transaction->written);
    cpir_digests_free(&transaction->lost);
    cpir_file_refs_free(&transaction->carried);
    cpir_holdings_free(&transaction->holdings);
    cpir_owned_close(&transaction->owned);
}

bool cpir_head_is_newest(const struct cpir_store_set *stores, unsigned share)
{
    const struct cpir_member *member = &stores->members[share];
    return member->condition == CPIR_SOUND &&
           cpir_same_generation(&member->head.current, &stores->newest.current) &&
           cpir_same_generation(&member->head.previous, &stores->newest.previous);
}

bool cpir_transaction_put_head(struct cpir_transaction *transaction, unsigned share,
                               struct cpir_error *error)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    struct cpir_member *member = &owned->stores.members[share];
    struct cpir_head head = owned->stores.newest;
    head.share = share;
    uint8_t bytes[CPIR_HEAD_SIZE];
    cpir_head_encode(&head, &owned->owner.signing_key, bytes);
    if (!cpir_lease_check(transaction->lease, error) ||
        !cpir_store_put(member->store, CPIR_HEAD_NAME, (struct cpir_bytes){bytes, sizeof bytes},
                        error))
        return false;
    member->head = head;
    member->condition = CPIR_SOUND;
    return true;
}

bool cpir_transaction_put_heads(struct cpir_transaction *transaction, struct cpir_error *error)
{
    const struct cpir_store_set *stores = &transaction->owned.stores;
    for (unsigned i = 0; stores->newest.current.number > 0 && i < stores->drive->n; i++) {
        if (!cpir_head_is_newest(stores, i) && !cpir_transaction_put_head(transaction, i, error)) {
            cpir_error_add_line(error, "The drive is whole. Run this again to finish.");
            return false;
        }
    }
    return true;
}

/* The one place that decides which stores a change can do without. */
static bool has_enough_stores(const struct cpir_transaction *transaction, struct cpir_error *error)
{
    return transaction->purpose == CPIR_REPAIRING ||
           cpir_owned_check_heads(&transaction->owned, error);
}

static bool lock(struct cpir_transaction *transaction, struct cpir_error *error)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    transaction->lease =
        cpir_lease_take(&owned->stores, owned->path, transaction->purpose == CPIR_FREEING, error);
    if (transaction->lease == NULL)
        return false;
    cpir_stores_read_heads(&owned->stores);
    return has_enough_stores(transaction, error);
}

static void drop_lost_segments(struct cpir_transaction *transaction)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    const struct cpir_manifest *manifest = &owned->manifest;
    for (size_t i = 0; i < manifest->segment_count; i++)
        if (cpir_segment_health(&transaction->holdings, manifest, &manifest->segments[i], NULL) ==
            CPIR_SEGMENT_LOST)
            cpir_digests_add(&transaction->lost, manifest->segments[i].salt);
    cpir_digests_sort(&transaction->lost);
    size_t count = cpir_drop_lost(&transaction->holdings, &owned->manifest, &owned->catalog);
    if (count > 0)
        cpir_log_warning("the stores have lost %s for good",
                         cpir_count_text(count, "segment", "segments").text);
    /* Such a part is a step for readers that follow, since all others have just been read. */
    owned->has_losses |= count > 0 || cpir_lacks_a_part(&transaction->holdings, &owned->manifest);
    transaction->has_lost_files = cpir_has_unplaced_files(&owned->catalog);
}

static bool load(struct cpir_transaction *transaction, struct cpir_error *error)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    bool is_new_tree = transaction->purpose == CPIR_NEW_TREE;
    if (!(is_new_tree ? cpir_load_remains : cpir_owned_load)(owned, error)) {
        struct cpir_name name;
        if (!is_new_tree &&
            cpir_generation_is_lost(&owned->stores, &owned->loaded, &owned->manifest, &name))
            cpir_error_add_line(error, "First publish the whole tree again.");
        return false;
    }
    if (!cpir_holdings_take(&transaction->holdings, &owned->stores, error))
        return false;
    if (!owned->has_losses) { /* else the key of that list may have been dropped already */
        cpir_file_refs_free(&transaction->carried);
        transaction->carried = cpir_carried_open(&owned->manifest, &owned->catalog);
    }
    drop_lost_segments(transaction);
    if (!transaction->has_lost_files || transaction->purpose != CPIR_SAME_TREE)
        return true;
    cpir_error_set(error, "the stores have lost files of generation %" PRIu64,
                   owned->loaded.number);
    cpir_error_add_line(error, "First publish them again, or remove them with cpirfs rm. "
                               "cpirfs verify names them.");
    return false;
}

bool cpir_transaction_check_whole(struct cpir_transaction *transaction, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    const struct cpir_manifest *manifest = &owned->manifest;
    if (owned->catalog.node_count == 0)
        return true;
    /* gc needs none that it is about to drop. */
    CPIR_FREED bool *used =
        transaction->purpose == CPIR_FREEING ? cpir_used_segments(manifest, &owned->catalog) : NULL;
    for (size_t i = 0; i < manifest->segment_count; i++)
        if ((used == NULL || used[i]) &&
            !cpir_transaction_may_use(transaction, manifest, &manifest->segments[i], error))
            return false;
    return cpir_check_copies(&transaction->holdings, &owned->loaded, manifest, error);
}

static bool save_read_key(struct cpir_transaction *transaction, struct cpir_error *error)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    cpir_transaction_unlock(transaction);
    owned->has_newer_key = false;
    return cpir_drive_edit(owned->path,
                           (struct cpir_drive_edit){.read_key = &owned->drive.read_key}, error);
}

bool cpir_transaction_begin(struct cpir_transaction *transaction, enum cpir_purpose purpose,
                            bool dry_run, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    transaction->purpose = purpose;
    if (!has_enough_stores(transaction, error) || !(dry_run || lock(transaction, error)))
        return false;
    if (purpose == CPIR_REPAIRING)
        return true;
    if (!load(transaction, error) ||
        (purpose != CPIR_FREEING && !(cpir_transaction_check_whole(transaction, error) &&
                                      (dry_run || cpir_transaction_put_heads(transaction, error)))))
        return false;
    if (dry_run || !owned->has_newer_key)
        return true;
    if (save_read_key(transaction, error))
        cpir_log_warning("%s had missed a rekey, and now has the new read key", owned->path);
    else
        cpir_log_warning("%s has missed a rekey, and can no longer read: %s", owned->path,
                         error->text);
    return cpir_transaction_begin(transaction, purpose, false, error);
}

bool cpir_transaction_reload(struct cpir_transaction *transaction, struct cpir_error *error)
{
    cpir_digests_free(&transaction->written);
    cpir_stores_read_heads(&transaction->owned.stores);
    return has_enough_stores(transaction, error) && load(transaction, error);
}

/* An upload that was cut short has brought back K shares of a lost segment. The owner has run
 * repair already, and need not again (rule 6). */
static bool complete_segment(struct cpir_transaction *transaction, const struct cpir_item *item,
                             struct cpir_marked *marked, struct cpir_error *error)
{
    const struct cpir_store_set *stores = &transaction->owned.stores;
    struct cpir_buffer shares[CPIR_MAX_SHARES] = {0};
    struct cpir_known_shares known = {0};
    bool ok = true;
    for (unsigned i = 0, count = 0; ok && count < item->manifest->code.k; i++) {
        if (marked->unsound >> i & 1)
            continue;
        struct cpir_object object = cpir_item_object(item, i);
        ok = cpir_read_object(stores->members[i].store, item->name, &object, &shares[i], error) ==
             CPIR_SOUND;
        known.numbers[count] = (uint8_t)i;
        known.data[count++] = shares[i].data;
    }
    for (unsigned i = 0; ok && i < stores->drive->n; i++)
        ok = !(marked->unsound >> i & 1) ||
             (cpir_item_rebuild(item, &known, i, &shares[i], error) &&
              cpir_transaction_put(transaction, i, item->name, cpir_bytes_of(shares[i]), error));
    for (unsigned i = 0; i < stores->drive->n; i++)
        cpir_buffer_free(&shares[i]);
    if (ok)
        marked->unsound = 0;
    return ok;
}

bool cpir_transaction_may_use(struct cpir_transaction *transaction,
                              const struct cpir_manifest *manifest,
                              const struct cpir_segment *segment, struct cpir_error *error)
{
    unsigned share = 0;
    enum cpir_health health =
        cpir_segment_health(&transaction->holdings, manifest, segment, &share);
    if (health == CPIR_SEGMENT_WHOLE)
        return true;
    const struct cpir_item item = {
        .name = cpir_segment_name(&segment->salt), .manifest = manifest, .segment = segment};
    if (health == CPIR_SEGMENT_LOST)
        return CPIR_FAIL(error, "%s is lost for good", item.name.text);
    struct cpir_marked *marked = cpir_read_marked(&transaction->holdings, manifest, segment);
    if (marked == NULL)
        return cpir_fail_for_repair(&transaction->holdings, share, item.name, error);
    return transaction->lease == NULL || complete_segment(transaction, &item, marked, error);
}

bool cpir_transaction_put(struct cpir_transaction *transaction, unsigned share,
                          struct cpir_name name, struct cpir_bytes content,
                          struct cpir_error *error)
{
    if (!cpir_store_put(transaction->owned.stores.members[share].store, name.text, content, error))
        return false;
    transaction->uploaded += content.size;
    return true;
}

struct copies {
    struct cpir_transaction *transaction;
    struct cpir_name name;
    struct cpir_bytes content;
    struct cpir_error *error;
    atomic_bool failed;
};

static void put_copy(void *context, unsigned share)
{
    struct copies *copies = context;
    struct cpir_error error;
    if (!cpir_transaction_put(copies->transaction, share, copies->name, copies->content, &error) &&
        !atomic_exchange(&copies->failed, true))
        *copies->error = error;
}

static bool put_copies(struct cpir_transaction *transaction, struct cpir_name name,
                       struct cpir_bytes content, struct cpir_error *error)
{
    struct copies copies = {transaction, name, content, error, false};
    cpir_run_together(transaction->owned.drive.n, put_copy, &copies);
    return !copies.failed;
}

bool cpir_transaction_will_write(struct cpir_transaction *transaction, const struct cpir_256 *salt,
                                 struct cpir_error *error)
{
    return !cpir_digests_have(&transaction->lost, *salt) ||
           put_copies(transaction, cpir_mark_name(salt), cpir_bytes_of_text(""), error);
}

/* While a mark stays, every change reads its segment. */
void cpir_transaction_wrote(struct cpir_transaction *transaction, const struct cpir_256 *salt)
{
    cpir_digests_add(&transaction->written, *salt);
    struct cpir_error ignored; /* gc removes it then */
    bool is_marked = cpir_digests_have(&transaction->lost, *salt);
    for (unsigned i = 0; is_marked && i < transaction->owned.drive.n; i++)
        is_marked = cpir_store_remove(transaction->owned.stores.members[i].store,
                                      cpir_mark_name(salt).text, &ignored);
}

static bool get_part(void *context, const struct cpir_object *object, struct cpir_buffer *content,
                     struct cpir_error *error)
{
    const struct cpir_transaction *transaction = context;
    return cpir_stores_read(&transaction->owned.stores, cpir_catalog_name(&object->hash), object,
                            content, error);
}

static bool put_part(void *transaction, const struct cpir_object *object, struct cpir_bytes content,
                     struct cpir_error *error)
{
    return put_copies(transaction, cpir_catalog_name(&object->hash), content, error);
}

struct cpir_manifest cpir_next_manifest(const struct cpir_owned_drive *owned)
{
    const struct cpir_head *head = &owned->stores.newest;
    const struct cpir_manifest *old = &owned->manifest;
    return (struct cpir_manifest){
        .format = head->current.number > 0 ? head->format : owned->owner.format,
        .generation = head->current.number + 1,
        .layout = old->layout,
        .code = old->code,
        .share_size = old->share_size,
        .compression = cpir_format_features(old->format).compression ? old->compression
                                                                     : CPIR_DEFAULT_COMPRESSION,
    };
}

static bool check_segments(struct cpir_transaction *transaction,
                           const struct cpir_manifest *manifest, struct cpir_error *error)
{
    cpir_digests_sort(&transaction->written);
    for (size_t i = 0; i < manifest->segment_count; i++)
        if (!cpir_digests_have(&transaction->written, manifest->segments[i].salt) &&
            !cpir_transaction_may_use(transaction, manifest, &manifest->segments[i], error))
            return false;
    return true;
}

/* What has just been uploaded again under its old name is lost no longer. */
static bool is_damaged(struct cpir_transaction *transaction, const struct cpir_history *history)
{
    const struct cpir_manifest *manifest = &history->manifest;
    struct cpir_name name;
    if (cpir_generation_is_lost(history->stores, &history->generation, manifest, &name))
        return true;
    CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
    struct cpir_error ignored; /* in doubt, it stays */
    if (!cpir_stores_read_catalog(history->stores, manifest, &catalog, &ignored))
        return false;
    CPIR_FREED bool *used = cpir_used_segments(manifest, &catalog);
    for (size_t i = 0; i < manifest->segment_count; i++)
        if (used[i] && !cpir_digests_have(&transaction->written, manifest->segments[i].salt) &&
            cpir_segment_health(&transaction->holdings, manifest, &manifest->segments[i], NULL) ==
                CPIR_SEGMENT_LOST)
            return true;
    return false;
}

/* After a loss, the history goes on from the last generation that can still be brought back. */
static bool find_parent(struct cpir_transaction *transaction, struct cpir_commit commit,
                        struct cpir_generation_ref *parent, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    *parent = commit.replaces ? cpir_parent_of(&owned->stores, &owned->manifest) : owned->loaded;
    if (commit.replaces || !owned->has_losses)
        return true;
    *parent = (struct cpir_generation_ref){0};
    CPIR_HISTORY history = cpir_history_start(&owned->stores);
    while (parent->number == 0 && cpir_history_step(&history, error)) {
        if (is_damaged(transaction, &history))
            cpir_log_warning("generation %" PRIu64 " is damaged, and leaves the log",
                             history.generation.number);
        else
            *parent = history.generation;
    }
    return !history.is_cut_short;
}

static void record_keys(const struct cpir_owned_drive *owned, struct cpir_manifest *manifest)
{
    const struct cpir_drive *drive = &owned->drive;
    manifest->public_key = drive->public_key;
    manifest->key_history = cpir_key_history_copy(&owned->manifest.key_history);
    manifest->moves = cpir_copy_bytes(cpir_bytes_of(owned->manifest.moves));
    for (unsigned i = 0; i < drive->n; i++)
        manifest->token_hashes[i] =
            cpir_token_hash(cpir_token(&drive->read_key, &drive->public_key, i).text);
}

bool cpir_transaction_commit(struct cpir_transaction *transaction, struct cpir_commit commit,
                             struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                             struct cpir_error *error)
{
    struct cpir_owned_drive *owned = &transaction->owned;
    const struct cpir_part_store parts = {get_part, put_part, transaction};
    record_keys(owned, manifest);
    CPIR_BUFFER json = {0};
    if (!check_segments(transaction, manifest, error) ||
        !find_parent(transaction, commit, &manifest->parent, error) ||
        !cpir_put_catalog(owned, commit, &transaction->carried, &parts, manifest, catalog, error) ||
        !cpir_manifest_encode(manifest, &json, error))
        return false;
    struct cpir_generation_ref next = {manifest->generation, cpir_object_of(cpir_bytes_of(json))};
    if (!put_copies(transaction, cpir_manifest_name(&next.manifest.hash), cpir_bytes_of(json),
                    error))
        return false;
    struct cpir_head *head = &owned->stores.newest;
    /* Backends could not load one with losses. */
    head->previous = owned->has_losses ? (struct cpir_generation_ref){0} : head->current;
    head->current = next;
    head->format = manifest->format;
    return cpir_transaction_put_heads(transaction, error);
}

bool cpir_transaction_finish_rekey(struct cpir_transaction *transaction, struct cpir_error *error)
{
    struct cpir_head *head = &transaction->owned.stores.newest;
    uint64_t rekeyed = head->current.number;
    if (!save_read_key(transaction, error) || !lock(transaction, error))
        return false;
    if (head->current.number == rekeyed)
        head->previous = (struct cpir_generation_ref){0};
    return cpir_transaction_put_heads(transaction, error);
}
