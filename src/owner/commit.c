#include "owner/commit.h"

#include "base/thread.h"
#include "drive/keys.h"
#include "owner/inventory.h"
#include "owner/loss.h"

struct upload {
    const struct cpir_store_set *stores;
    const char *name;
    struct cpir_bytes content;
    struct cpir_error *error;
    atomic_bool failed;
};

static void put_one(void *context, unsigned i)
{
    struct upload *upload = context;
    struct cpir_error error;
    if (!cpir_store_put(upload->stores->members[i].store, upload->name, upload->content, &error) &&
        !atomic_exchange(&upload->failed, true))
        *upload->error = error;
}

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

static bool lock(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    return cpir_owned_check_heads(owned, error) && cpir_owned_lock(owned, error) &&
           cpir_owned_check_heads(owned, error);
}

bool cpir_prepare_change(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    return lock(owned, error) && cpir_owned_load(owned, error) &&
           cpir_check_stocked(&owned->stores, error) && cpir_put_heads(owned, error);
}

bool cpir_prepare_publish(struct cpir_owned_drive *owned, struct cpir_error *error)
{
    return lock(owned, error) && cpir_load_remains(owned, error) &&
           cpir_forget_lost(owned, error) && cpir_put_heads(owned, error);
}

static bool put_copies(const struct cpir_store_set *stores, struct cpir_name name,
                       struct cpir_buffer content, uint64_t *uploaded, struct cpir_error *error)
{
    struct upload upload = {stores, name.text, cpir_bytes_of(content), error, false};
    cpir_run_together(stores->drive->n, put_one, &upload);
    *uploaded += content.size * stores->drive->n;
    return !upload.failed;
}

bool cpir_put_generation(struct cpir_owned_drive *owned, struct cpir_manifest *manifest,
                         struct cpir_catalog *catalog, uint64_t *uploaded, struct cpir_error *error)
{
    const struct cpir_drive *drive = &owned->drive;
    struct cpir_store_set *stores = &owned->stores;
    manifest->public_key = drive->public_key;
    manifest->generation = stores->newest.current.number + 1;
    for (unsigned i = 0; i < drive->n; i++)
        manifest->token_hashes[i] =
            cpir_token_hash(cpir_token(&drive->read_key, &drive->public_key, i).text);

    CPIR_BUFFER sealed = {0};
    CPIR_BUFFER json = {0};
    if (!cpir_catalog_seal(catalog, &drive->read_key, manifest, &sealed, error) ||
        !cpir_manifest_encode(manifest, &json, error))
        return false;
    struct cpir_generation_ref next = {manifest->generation, cpir_object_of(cpir_bytes_of(json))};
    if (!put_copies(stores, cpir_catalog_name(&manifest->catalog.hash), sealed, uploaded, error) ||
        !put_copies(stores, cpir_manifest_name(&next.manifest.hash), json, uploaded, error))
        return false;
    /* Backends could not load one with losses, and verify would go on reporting them. */
    stores->newest.previous =
        owned->has_losses ? (struct cpir_generation_ref){0} : stores->newest.current;
    stores->newest.current = next;
    return true;
}
