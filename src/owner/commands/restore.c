#include "owner/commands/restore.h"

#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "owner/change/stored_files.h"

/* Each store's head says which share it holds. */
static void place_store(struct cpir_owned_drive *owned, const char *location)
{
    struct cpir_error error;
    struct cpir_store *store = cpir_store_open(location, NULL, &error);
    struct cpir_head head;
    bool ok = store != NULL && cpir_read_head(store, &head, NULL, &error) == CPIR_SOUND &&
              (cpir_head_check(&head, &owned->drive.public_key, head.share, &error) ||
               CPIR_FAIL_IN(&error, "%s", store->label));
    cpir_store_close(store);
    if (!ok) {
        cpir_error_prefix(&error, "leaving out a store");
        cpir_log_error(&error);
    } else if (owned->owner.stores[head.share] == NULL) {
        owned->owner.stores[head.share] = cpir_copy_string(location);
    }
}

static bool open_stores(struct cpir_owned_drive *owned, const struct cpir_restore_request *request,
                        struct cpir_error *error)
{
    CPIR_FREED char *owner_path = cpir_owner_path(request->drive_path);
    struct cpir_drive *drive = &owned->drive;
    char *const *locations = owned->owner.stores;
    if (request->store_count > 0) {
        for (size_t i = 0; i < request->store_count; i++)
            place_store(owned, request->stores[i]);
    } else if (!cpir_drive_has_backends(drive) && access(owner_path, F_OK) != 0) {
        locations = drive->stores;
    } else if (!cpir_owner_load(request->drive_path, drive, &owned->owner, error)) {
        cpir_error_add_line(error, "Without the owner's file, name any %u stores with --store.",
                            drive->k);
        return false;
    }
    cpir_stores_open(&owned->stores, drive, locations, NULL);
    /* The signing key leads an old backup of the drive file to the newest read key. */
    if (cpir_has_owner_file(owned) && owned->stores.newest.current.number > 0 &&
        !cpir_owned_load_keys(owned, error))
        return false;
    owned->stores.signing_key = NULL;
    owned->stores.newest_manifest = NULL;
    cpir_owner_free(&owned->owner); /* so that the owner's notes are not needed */
    return true;
}

bool cpir_restore(const struct cpir_restore_request *request, struct cpir_restore_result *result,
                  struct cpir_error *error)
{
    CPIR_OWNED_DRIVE owned = {0};
    cpir_raise_descriptor_limit();
    if (!cpir_drive_load(request->drive_path, &owned.drive, error))
        return false;
    struct cpir_256 job = cpir_hmac((struct cpir_bytes){owned.drive.public_key.bytes, sizeof job},
                                    cpir_bytes_of_text("restore"));
    if (!cpir_extract_check_empty(request->directory, &job, error) ||
        !open_stores(&owned, request, error) ||
        !cpir_stores_check_published(&owned.stores, error) || !cpir_owned_load(&owned, error))
        return false;
    result->generation = owned.loaded.number;

    CPIR_SCOPED(cpir_stored_files_free) struct cpir_stored_files files = {.owned = &owned};
    const struct cpir_extract_request extraction = {
        .catalog = &owned.catalog,
        .manifest = &owned.manifest,
        .items = &(struct cpir_extract_item){.node = CPIR_ROOT},
        .item_count = 1,
        .destination = request->directory,
        .job = job,
        .activity = "restoring",
        .read = cpir_stored_files_read,
        .context = &files,
    };
    return cpir_extract(&extraction, &result->written, error);
}
