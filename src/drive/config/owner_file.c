#include "drive/config/owner_file.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "drive/config/settings.h"

struct loader {
    const char *path;
    struct cpir_owner *owner;
    bool has_key;
};

void cpir_owner_free(struct cpir_owner *owner)
{
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        free(owner->stores[i]);
    explicit_bzero(owner, sizeof *owner);
}

char *cpir_owner_path(const char *drive_path)
{
    return cpir_format("%s.owner", drive_path);
}

static bool take_setting(void *context, const struct cpir_setting *setting,
                         struct cpir_error *error)
{
    static const struct cpir_known_setting known[] = {
        {"owner", "format"}, {"owner", "signing_key"}, {"store", "location"}, {0}};
    struct loader *loader = context;
    struct cpir_owner *owner = loader->owner;
    bool general = strcmp(setting->section, "owner") == 0;
    if (general && !cpir_setting_unnumbered(setting, error))
        return false;
    if (general && strcmp(setting->name, "format") == 0)
        return cpir_setting_format(setting, &owner->format, error);
    if (general && strcmp(setting->name, "signing_key") == 0)
        return loader->has_key = cpir_setting_key(setting, &owner->signing_key, error);
    if (strcmp(setting->section, "store") != 0 || strcmp(setting->name, "location") != 0)
        return cpir_settings_unknown(setting, known, error);
    return cpir_setting_store(setting, loader->path, owner->stores, &owner->n, error);
}

static bool check_complete(const struct loader *loader, const struct cpir_drive *drive,
                           struct cpir_error *error)
{
    const struct cpir_owner *owner = loader->owner;
    if (owner->format == 0 || !loader->has_key)
        return CPIR_FAIL(error, "'%s' is missing under [owner]",
                         owner->format > 0 ? "signing_key" : "format");
    struct cpir_256 public_key = cpir_public_key(&owner->signing_key);
    if (!cpir_256_equal(&public_key, &drive->public_key))
        return CPIR_FAIL(error, "its signing key belongs to another drive");
    for (unsigned i = 0; i < drive->n; i++)
        if (owner->stores[i] == NULL)
            return CPIR_FAIL(error, "[store %u] and its location are missing", i);
    return owner->n == drive->n ||
           CPIR_FAIL(error, "it lists %u stores for %u shares", owner->n, drive->n);
}

bool cpir_owner_load(const char *drive_path, const struct cpir_drive *drive,
                     struct cpir_owner *owner, struct cpir_error *error)
{
    *owner = (struct cpir_owner){0};
    CPIR_FREED char *path = cpir_owner_path(drive_path);
    struct loader loader = {.path = path, .owner = owner};
    return cpir_settings_load(path, take_setting, &loader, error) &&
           (check_complete(&loader, drive, error) || CPIR_FAIL_IN(error, "%s", path));
}

static void write_owner(FILE *stream, const void *context)
{
    const struct cpir_owner *owner = context;
    fprintf(stream,
            "# The owner's half of a cpirfs drive. Whoever has both halves can publish.\n"
            "[owner]\nformat = %u\nsigning_key = %s\n",
            owner->format, cpir_256_hex(&owner->signing_key).text);
    for (unsigned i = 0; i < owner->n; i++) {
        fprintf(stream, "\n[store %u]\n", i);
        cpir_settings_put(stream, "location", owner->stores[i]);
    }
}

bool cpir_owner_create(const char *drive_path, const struct cpir_owner *owner,
                       struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_owner_path(drive_path);
    return cpir_settings_create(path, write_owner, owner, error);
}

bool cpir_owner_replace(const char *drive_path, const struct cpir_owner *owner,
                        struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_owner_path(drive_path);
    CPIR_FREED char *draft = cpir_format("%s.new", path);
    unlink(draft);
    return cpir_settings_create(draft, write_owner, owner, error) &&
           (rename(draft, path) == 0 || CPIR_FAIL_ERRNO(error, "cannot replace %s", path));
}
