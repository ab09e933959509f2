#include "owner/commands/init.h"

#include <libgen.h>
#include <unistd.h>

#include "base/file.h"
#include "drive/config/store_location.h"
#include "store/directory.h"
#include "store/store_set.h"

static bool check_new(const char *path, struct cpir_error *error)
{
    struct stat status;
    return lstat(path, &status) != 0 ||
           CPIR_FAIL(error, "%s already exists, and init overwrites nothing", path);
}

static bool check_stores_unused(const struct cpir_drive *drive, const struct cpir_owner *owner,
                                struct cpir_error *error)
{
    CPIR_SCOPED(cpir_stores_close) struct cpir_store_set stores = {0};
    cpir_stores_open(&stores, drive, owner->stores, NULL);
    if (!cpir_stores_check_locations(&stores, error))
        return false;
    for (unsigned i = 0; i < drive->n; i++) {
        if (stores.members[i].store->kind->put == NULL)
            return CPIR_FAIL(error, "%s: a web server can only be read from; give it as --mirror",
                             stores.members[i].store->label);
        if (stores.members[i].condition != CPIR_ABSENT) {
            *error = stores.members[i].problem;
            return false;
        }
    }
    return true;
}

static bool create_files(const char *drive_path, const struct cpir_drive *drive,
                         const struct cpir_owner *owner, struct cpir_error *error)
{
    if (!cpir_drive_create(drive_path, drive, error))
        return false;
    if (cpir_owner_create(drive_path, owner, error))
        return true;
    unlink(drive_path);
    return false;
}

static void remove_directories(const char *path, unsigned count)
{
    CPIR_FREED char *copy = cpir_copy_string(path);
    for (char *last = copy; count > 0; count--, last = dirname(last))
        rmdir(last);
}

bool cpir_init(const char *drive_path, struct cpir_drive *drive, struct cpir_owner *owner,
               struct cpir_error *error)
{
    CPIR_FREED char *owner_path = cpir_owner_path(drive_path);
    owner->format = drive->format = drive->format > 0 ? drive->format : CPIR_NEWEST_FORMAT;
    owner->signing_key = cpir_256_random();
    drive->public_key = cpir_public_key(&owner->signing_key);
    drive->read_key = cpir_256_random();
    bool ok = cpir_code_check(drive->n, drive->k, error) && check_new(drive_path, error) &&
              check_new(owner_path, error) && cpir_drive_check_privacy(drive, false, error);

    unsigned created[CPIR_MAX_SHARES] = {0};
    for (unsigned i = 0; ok && i < owner->n; i++)
        ok = !cpir_is_directory_location(owner->stores[i]) ||
             cpir_make_directories(owner->stores[i], CPIR_STORE_MODE, &created[i], error);
    if (ok && check_stores_unused(drive, owner, error) &&
        create_files(drive_path, drive, owner, error))
        return true;
    for (unsigned i = owner->n; i-- > 0;)
        remove_directories(owner->stores[i], created[i]);
    return false;
}
