#include "drive/config/drive_file.h"

#include <stdlib.h>

#include "base/file.h"
#include "base/units.h"
#include "drive/config/settings.h"
#include "drive/config/store_location.h"
#include "drive/format.h"

#define PIN_DIGITS 43

static const struct cpir_known_setting known[] = {
    {"drive", "format"},  {"drive", "public_key"}, {"drive", "read_key"},        {"drive", "k"},
    {"drive", "ca_file"}, {"drive", "allow_http"}, {"authority", "certificate"}, {"options", NULL},
    {"backend", "url"},   {"backend", "pin"},      {"store", "location"},        {0},
};

struct loader {
    const char *path;
    struct cpir_drive *drive;
    bool has_public_key, has_read_key;
};

void cpir_drive_free(struct cpir_drive *drive)
{
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++) {
        cpir_url_free(&drive->backends[i]);
        free(drive->pins[i]);
        free(drive->stores[i]);
    }
    for (size_t i = 0; i < drive->default_count; i++) {
        free(drive->defaults[i].name);
        free(drive->defaults[i].value);
    }
    free(drive->defaults);
    free(drive->ca_file);
    cpir_authorities_free(&drive->authorities);
    explicit_bzero(drive, sizeof *drive);
}

static bool take_general(struct loader *loader, const struct cpir_setting *setting,
                         struct cpir_error *error)
{
    struct cpir_drive *drive = loader->drive;
    const char *name = setting->name;
    if (strcmp(name, "format") == 0)
        return cpir_setting_format(setting, &drive->format, error);
    if (strcmp(name, "public_key") == 0)
        return loader->has_public_key = cpir_setting_key(setting, &drive->public_key, error);
    if (strcmp(name, "read_key") == 0)
        return loader->has_read_key = cpir_setting_key(setting, &drive->read_key, error);
    if (strcmp(name, "allow_http") == 0)
        return cpir_parse_switch(setting->value, &drive->allow_http, error);
    if (strcmp(name, "ca_file") == 0) {
        drive->ca_file = cpir_absolute_path(setting->value, loader->path);
        return setting->value[0] != '\0' || CPIR_FAIL(error, "'ca_file' is empty");
    }
    if (strcmp(name, "k") == 0) {
        uint64_t k = 0;
        bool ok = cpir_parse_count(setting->value, 1, CPIR_MAX_SHARES - 1, &k, error);
        drive->k = (unsigned)k;
        return ok;
    }
    return cpir_settings_unknown(setting, known, error);
}

bool cpir_setting_store(const struct cpir_setting *setting, const char *path, char *stores[],
                        unsigned *count, struct cpir_error *error)
{
    if (setting->value[0] == '\0')
        return CPIR_FAIL(error, "the location is empty");
    if (!cpir_setting_share(setting, count, error))
        return false;
    stores[setting->number] = cpir_resolve_location(setting->value, path);
    return true;
}

/* libcurl would take anything but a hash for the name of a file. */
bool cpir_pin_parse(const char *value, char **pin, struct cpir_error *error)
{
    static const char prefix[] = "sha256//";
    static const char base64[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    const size_t length = sizeof prefix - 1;
    if (strncasecmp(value, prefix, length) != 0 || strspn(value + length, base64) != PIN_DIGITS ||
        strcmp(value + length + PIN_DIGITS, "=") != 0)
        return CPIR_FAIL(error, "a pin is sha256// and then a SHA-256 in base64");
    free(*pin);
    *pin = cpir_format("%s%s", prefix, value + length);
    return true;
}

void cpir_drive_add_default(struct cpir_drive *drive, const char *name, const char *value, int line)
{
    drive->defaults = cpir_grow(drive->defaults, &drive->default_capacity, drive->default_count + 1,
                                sizeof *drive->defaults);
    drive->defaults[drive->default_count++] =
        (struct cpir_default){cpir_copy_string(name), cpir_copy_string(value), line};
}

static bool take_setting(void *context, const struct cpir_setting *setting,
                         struct cpir_error *error)
{
    struct loader *loader = context;
    struct cpir_drive *drive = loader->drive;
    const char *section = setting->section, *name = setting->name;
    if (strcmp(section, "drive") == 0)
        return cpir_setting_unnumbered(setting, error) && take_general(loader, setting, error);
    if (strcmp(section, "options") == 0) {
        cpir_drive_add_default(drive, name, setting->value, setting->line);
        return cpir_setting_unnumbered(setting, error);
    }
    if (strcmp(section, "authority") == 0 && strcmp(name, "certificate") == 0)
        return cpir_authorities_add(&drive->authorities, setting->value, error);
    if (strcmp(section, "owner") == 0)
        return CPIR_FAIL(error, "this is an owner's file; give the drive file, without '.owner'");
    if (strcmp(section, "store") == 0 && strcmp(name, "location") == 0)
        return cpir_setting_store(setting, loader->path, drive->stores, &drive->n, error);
    if (strcmp(section, "backend") == 0 && strcmp(name, "url") == 0)
        return cpir_setting_share(setting, &drive->n, error) &&
               cpir_url_parse(setting->value, &drive->backends[setting->number], error);
    if (strcmp(section, "backend") == 0 && strcmp(name, "pin") == 0)
        return cpir_setting_share(setting, &drive->n, error) &&
               cpir_pin_parse(setting->value, &drive->pins[setting->number], error);
    return cpir_settings_unknown(setting, known, error);
}

static bool check_share(const struct cpir_drive *drive, unsigned i, struct cpir_error *error)
{
    bool bare = drive->stores[0] != NULL;
    if (bare ? drive->backends[i].text != NULL : drive->stores[i] != NULL)
        return CPIR_FAIL(error, "a drive file lists backends or stores, not both");
    if (bare && drive->stores[i] == NULL)
        return CPIR_FAIL(error, "[store %u] and its location are missing", i);
    if (!bare && drive->backends[i].text == NULL)
        return CPIR_FAIL(error, "[backend %u] and its url are missing", i);
    return drive->pins[i] == NULL || drive->backends[i].secure ||
           CPIR_FAIL(error, "[backend %u] has a pin, which needs an https:// url", i);
}

static bool check_complete(const struct loader *loader, struct cpir_error *error)
{
    const struct cpir_drive *drive = loader->drive;
    const char *missing = drive->format == 0        ? "format"
                          : !loader->has_public_key ? "public_key"
                          : !loader->has_read_key   ? "read_key"
                          : drive->k == 0           ? "k"
                                                    : NULL;
    if (missing != NULL)
        return CPIR_FAIL(error, "'%s' is missing under [drive]", missing);
    for (unsigned i = 0; i < drive->n; i++)
        if (!check_share(drive, i, error))
            return false;
    return drive->k < drive->n || check_share(drive, drive->n, error) ||
           CPIR_FAIL_IN(error, "k = %u needs at least %u shares", drive->k, drive->k + 1);
}

bool cpir_drive_load(const char *path, struct cpir_drive *drive, struct cpir_error *error)
{
    *drive = (struct cpir_drive){0};
    struct loader loader = {.path = path, .drive = drive};
    return cpir_settings_load(path, take_setting, &loader, error) &&
           (check_complete(&loader, error) || CPIR_FAIL_IN(error, "%s", path));
}

static void write_drive(FILE *stream, const void *context)
{
    const struct cpir_drive *drive = context;
    fprintf(stream,
            "# A cpirfs drive. Whoever has this file can read the drive.\n"
            "[drive]\nformat = %u\npublic_key = %s\nread_key = %s\nk = %u\n",
            drive->format, cpir_256_hex(&drive->public_key).text,
            cpir_256_hex(&drive->read_key).text, drive->k);
    if (drive->ca_file != NULL)
        cpir_settings_put(stream, "ca_file", drive->ca_file);
    if (drive->allow_http)
        cpir_settings_put(stream, "allow_http", "yes");
    if (drive->default_count > 0)
        fputs("\n[options]\n", stream);
    for (size_t i = 0; i < drive->default_count; i++)
        cpir_settings_put(stream, drive->defaults[i].name, drive->defaults[i].value);
    for (unsigned i = 0; i < drive->n; i++) {
        bool bare = !cpir_drive_has_backends(drive);
        fprintf(stream, "\n[%s %u]\n", bare ? "store" : "backend", i);
        cpir_settings_put(stream, bare ? "location" : "url",
                          bare ? drive->stores[i] : drive->backends[i].text);
        if (drive->pins[i] != NULL)
            cpir_settings_put(stream, "pin", drive->pins[i]);
    }
    for (size_t i = 0; i < drive->authorities.count; i++) {
        fprintf(stream, "\n[authority %zu]\n", i);
        cpir_settings_put(stream, "certificate", drive->authorities.lines[i]);
    }
}

bool cpir_drive_create(const char *path, const struct cpir_drive *drive, struct cpir_error *error)
{
    return cpir_settings_create(path, write_drive, drive, error);
}

static bool check_plain_http(const struct cpir_drive *drive, bool proxied, struct cpir_error *error)
{
    for (const struct cpir_url *url = drive->backends; url < drive->backends + drive->n; url++) {
        if (drive->allow_http || !cpir_url_is_in_the_clear(url, proxied))
            continue;
        cpir_error_set(error, "%s is plain HTTP, so the network could learn what is read",
                       url->text);
        cpir_error_add_line(error, "Use https://, or insist with -o allow_http "
                                   "(--allow-http for cpirfs init).");
        return false;
    }
    return true;
}

bool cpir_drive_check_privacy(const struct cpir_drive *drive, bool proxied,
                              struct cpir_error *error)
{
    if (!cpir_drive_has_backends(drive))
        return true;
    for (unsigned i = 0; i < drive->n; i++) {
        for (unsigned j = i + 1; j < drive->n; j++) {
            const struct cpir_url *a = &drive->backends[i], *b = &drive->backends[j];
            if (strcmp(a->text, b->text) == 0)
                return CPIR_FAIL(error, "backends %u and %u are both %s; each share needs its own",
                                 i, j, a->text);
        }
    }
    return check_plain_http(drive, proxied, error);
}

bool cpir_drive_check_code(const struct cpir_drive *drive, const struct cpir_code *code,
                           struct cpir_error *error)
{
    return (code->n == drive->n && code->k == drive->k) ||
           CPIR_FAIL(error, "the drive has N = %u and K = %u, but its drive file has %u and %u",
                     code->n, code->k, drive->n, drive->k);
}
