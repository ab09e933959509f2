#include "owner/change/commit.h"

#include "base/log.h"
#include "drive/config/drive_edit.h"
#include "drive/keys/keys.h"
#include "owner/change/inventory.h"
#include "owner/change/loss.h"
#include "owner/pack/compress.h"

bool cpir_head_is_newest(const struct cpir_store_set *stores, unsigned share)
{
    const struct cpir_member *member = &stores->members[share];
    return member->condition == CPIR_SOUND &&
           cpir_same_generation(&member->head.current, &stores->newest.current) &&
           cpir_same_generation(&member->head.previous, &stores->newest.previous);
}

bool cpir_put_head(struct cpir_owned_drive *owned, unsigned share, struct cpir_error *error)
{
    struct cpir_member *member = &owned->stores.members[share];
    struct cpir_head head = owned->stores.newest;
    head.share = share;
    uint8_t bytes[CPIR_HEAD_SIZE];
    cpir_head_encode(&head, &owned->owner.signing_key, bytes);
    if (!cpir_lease_check(owned->lease, error) ||
        !cpir_store_put(member->store, CPIR_HEAD_NAME, (struct cpir_bytes){bytes, sizeof bytes},
                        error))
        return false;
    member->head = head;
    member->condition = CPIR_SOUND;
    return true;
}

bool cpir_put_heads(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    for (unsigned i = 0; owned->stores.newest.current.number > 0 && i < owned->drive.n; i++) {
        if (!cpir_head_is_newest(&owned->stores, i) && !cpir_put_head(owned, i, error)) {
            cpir_error_add_line(error, "The drive is whole. Run this again to finish.");
            return false;
        }
    }
    return true;
}

bool cpir_lock_all(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    return cpir_owned_check_heads(owned, error) && cpir_owned_lock(owned, error) &&
           cpir_owned_check_heads(owned, error);
}

bool cpir_save_read_key(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    cpir_owned_unlock(owned);
    owned->has_newer_key = false;
    return cpir_drive_edit(owned->path,
                           (struct cpir_drive_edit){.read_key = &owned->drive.read_key}, error);
}

/* True if the lease has to be taken again. */
static bool catch_up_with_rekey(struct cpir_owned_drive *owned)
{
    struct cpir_error error;
    if (!owned->has_newer_key)
        return false;
    if (cpir_save_read_key(owned, &error))
        cpir_log_warning("%s had missed a rekey, and now has the new read key", owned->path);
    else
        cpir_log_warning("%s has missed a rekey, and can no longer read: %s", owned->path,
                         error.text);
    return true;
}

bool cpir_prepare_change(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    return cpir_lock_all(owned, error) && cpir_owned_load(owned, error) &&
           cpir_check_stocked(&owned->stores, error) && cpir_put_heads(owned, error) &&
           (!catch_up_with_rekey(owned) || cpir_prepare_change(owned, error));
}

bool cpir_prepare_publish(struct cpir_owned_drive *owned, bool dry_run, struct cpir_error *error)
{
    if (dry_run)
        return cpir_load_remains(owned, error) && cpir_forget_lost(owned, error);
    return cpir_lock_all(owned, error) && cpir_load_remains(owned, error) &&
           cpir_forget_lost(owned, error) && cpir_put_heads(owned, error) &&
           (!catch_up_with_rekey(owned) || cpir_prepare_publish(owned, false, error));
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
        .compression = old->format > 1 ? old->compression : CPIR_DEFAULT_COMPRESSION,
    };
}

bool cpir_put_generation(struct cpir_owned_drive *owned, struct cpir_commit commit,
                         struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                         uint64_t *uploaded, struct cpir_error *error)
{
    const struct cpir_drive *drive = &owned->drive;
    struct cpir_store_set *stores = &owned->stores;
    manifest->public_key = drive->public_key;
    manifest->key_history = cpir_key_history_copy(&owned->manifest.key_history);
    manifest->moves = cpir_copy_bytes(cpir_bytes_of(owned->manifest.moves));
    for (unsigned i = 0; i < drive->n; i++)
        manifest->token_hashes[i] =
            cpir_token_hash(cpir_token(&drive->read_key, &drive->public_key, i).text);

    CPIR_BUFFER json = {0};
    if (!cpir_put_description(owned, commit, manifest, catalog, uploaded, error) ||
        !cpir_manifest_encode(manifest, &json, error))
        return false;
    struct cpir_generation_ref next = {manifest->generation, cpir_object_of(cpir_bytes_of(json))};
    if (!cpir_put_copies(stores, cpir_manifest_name(&next.manifest.hash), cpir_bytes_of(json),
                         uploaded, error))
        return false;
    /* Backends could not load one with losses, and verify would go on reporting them. */
    stores->newest.previous =
        owned->has_losses ? (struct cpir_generation_ref){0} : stores->newest.current;
    stores->newest.current = next;
    stores->newest.format = manifest->format;
    return true;
}
