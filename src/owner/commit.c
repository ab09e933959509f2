#include "owner/commit.h"

#include "base/thread.h"
#include "drive/keys.h"
#include "owner/inventory.h"

struct upload {
    const struct cpir_spread *spread;
    const char *name;
    const struct cpir_bytes *contents;
    struct cpir_error *error;
    atomic_bool failed;
};

static void put_one(void *context, unsigned i)
{
    struct upload *upload = context;
    struct cpir_error error;
    if (!cpir_store_put(upload->spread->members[i].store, upload->name, upload->contents[i],
                        &error) &&
        !atomic_exchange(&upload->failed, true))
        *upload->error = error;
}

bool cpir_put_everywhere(const struct cpir_spread *spread, struct cpir_name name,
                         const struct cpir_bytes contents[], struct cpir_error *error)
{
    struct upload upload = {spread, name.text, contents, error, false};
    cpir_run_together(spread->drive->n, put_one, &upload);
    return !upload.failed;
}

bool cpir_head_is_newest(const struct cpir_spread *spread, unsigned share)
{
    const struct cpir_member *member = &spread->members[share];
    return member->condition == CPIR_SOUND &&
           cpir_same_generation(&member->head.current, &spread->newest.current) &&
           cpir_same_generation(&member->head.previous, &spread->newest.previous);
}

bool cpir_put_head(struct cpir_estate *estate, unsigned share, struct cpir_error *error)
{
    struct cpir_member *member = &estate->spread.members[share];
    struct cpir_head head = estate->spread.newest;
    head.share = share;
    uint8_t bytes[CPIR_HEAD_SIZE];
    cpir_head_encode(&head, &estate->owner.signing_key, bytes);
    if (!cpir_lease_check(estate->lease, error) ||
        !cpir_store_put(member->store, CPIR_HEAD_NAME, (struct cpir_bytes){bytes, sizeof bytes},
                        error))
        return false;
    member->head = head;
    member->condition = CPIR_SOUND;
    return true;
}

bool cpir_put_heads(struct cpir_estate *estate, struct cpir_error *error)
{
    for (unsigned i = 0; estate->spread.newest.current.number > 0 && i < estate->drive.n; i++) {
        if (!cpir_head_is_newest(&estate->spread, i) && !cpir_put_head(estate, i, error)) {
            cpir_error_add_line(error, "The drive is whole. Run this again to finish.");
            return false;
        }
    }
    return true;
}

bool cpir_prepare_change(struct cpir_estate *estate, struct cpir_error *error)
{
    return cpir_estate_check_heads(estate, error) && cpir_estate_lock(estate, error) &&
           cpir_estate_check_heads(estate, error) && cpir_estate_load(estate, error) &&
           cpir_check_stocked(&estate->spread, error) && cpir_put_heads(estate, error);
}

static bool put_copies(const struct cpir_spread *spread, struct cpir_name name,
                       struct cpir_buffer content, uint64_t *uploaded, struct cpir_error *error)
{
    struct cpir_bytes copies[CPIR_MAX_SHARES];
    for (unsigned i = 0; i < spread->drive->n; i++)
        copies[i] = cpir_bytes_of(content);
    *uploaded += content.size * spread->drive->n;
    return cpir_put_everywhere(spread, name, copies, error);
}

bool cpir_put_generation(struct cpir_estate *estate, struct cpir_manifest *manifest,
                         struct cpir_catalog *catalog, uint64_t *uploaded, struct cpir_error *error)
{
    const struct cpir_drive *drive = &estate->drive;
    struct cpir_spread *spread = &estate->spread;
    manifest->public_key = drive->public_key;
    manifest->generation = spread->newest.current.number + 1;
    for (unsigned i = 0; i < drive->n; i++)
        manifest->token_hashes[i] =
            cpir_token_hash(cpir_token(&drive->read_key, &drive->public_key, i).text);

    CPIR_BUFFER sealed = {0};
    CPIR_BUFFER json = {0};
    if (!cpir_catalog_seal(catalog, &drive->read_key, manifest, &sealed, error) ||
        !cpir_manifest_encode(manifest, &json, error))
        return false;
    struct cpir_generation_ref next = {manifest->generation, cpir_object_of(cpir_bytes_of(json))};
    if (!put_copies(spread, cpir_catalog_name(&manifest->catalog.hash), sealed, uploaded, error) ||
        !put_copies(spread, cpir_manifest_name(&next.manifest.hash), json, uploaded, error))
        return false;
    spread->newest.previous = spread->newest.current;
    spread->newest.current = next;
    return true;
}
