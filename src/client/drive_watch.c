#include "client/drive_watch.h"

#include <linux/magic.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "base/file.h"
#include "base/log.h"
#include "drive/keys/keys.h"

struct cpir_drive_watch {
    char *path;
    bool proxied;
    struct stat seen;
    struct cpir_drive_version *_Atomic newest;
};

static void add_version(struct cpir_drive_watch *watch, const struct cpir_drive *drive)
{
    struct cpir_drive_version *version = cpir_alloc(1, sizeof *version);
    version->drive = (struct cpir_drive){.public_key = drive->public_key,
                                         .read_key = drive->read_key,
                                         .n = drive->n,
                                         .k = drive->k,
                                         .allow_http = drive->allow_http};
    for (unsigned i = 0; i < drive->n && cpir_drive_has_backends(drive); i++) {
        struct cpir_url *url = &version->drive.backends[i];
        *url = drive->backends[i];
        url->text = cpir_copy_string(url->text);
        url->host = cpir_copy_string(url->host);
        version->drive.pins[i] = drive->pins[i] != NULL ? cpir_copy_string(drive->pins[i]) : NULL;
        version->tokens[i] = cpir_token(&drive->read_key, &drive->public_key, i);
    }
    /* Connections keep to the authorities that the file had at first. */
    const char *pem = (watch->newest != NULL ? &watch->newest->drive : drive)->authorities.pem;
    version->drive.authorities.pem = pem != NULL ? cpir_copy_string(pem) : NULL;
    version->older = watch->newest;
    watch->newest = version;
}

struct cpir_drive_watch *cpir_drive_watch_new(const char *path, const struct cpir_drive *first,
                                              bool proxied)
{
    struct cpir_drive_watch *watch = cpir_alloc(1, sizeof *watch);
    watch->path = cpir_absolute_path(path, NULL);
    watch->proxied = proxied;
    if (stat(path, &watch->seen) != 0)
        watch->seen = (struct stat){0};
    add_version(watch, first);
    return watch;
}

void cpir_drive_watch_free(struct cpir_drive_watch *watch)
{
    if (watch == NULL)
        return;
    for (struct cpir_drive_version *version = watch->newest, *older; version != NULL;
         version = older) {
        older = version->older;
        cpir_drive_free(&version->drive);
        free(version);
    }
    free(watch->path);
    free(watch);
}

const char *cpir_drive_watch_path(const struct cpir_drive_watch *watch)
{
    return watch->path;
}

const struct cpir_drive_version *cpir_drive_now(const struct cpir_drive_watch *watch)
{
    return watch->newest;
}

/* With the drive mounted over the file's folder, the owner could publish one of that name. */
static bool is_covered(const struct cpir_drive_watch *watch, const struct stat *now)
{
    struct statfs kind;
    return now->st_dev != watch->seen.st_dev &&
           (statfs(watch->path, &kind) != 0 || kind.f_type == FUSE_SUPER_MAGIC);
}

static bool has_changed(struct cpir_drive_watch *watch)
{
    struct stat now, before = watch->seen;
    if (!S_ISREG(before.st_mode) || stat(watch->path, &now) != 0 || !S_ISREG(now.st_mode) ||
        is_covered(watch, &now))
        return false;
    watch->seen = now;
    return now.st_ino != before.st_ino || now.st_size != before.st_size ||
           now.st_ctim.tv_sec != before.st_ctim.tv_sec ||
           now.st_ctim.tv_nsec != before.st_ctim.tv_nsec;
}

static bool same_text(const char *a, const char *b)
{
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

static bool has_moved(const struct cpir_drive *old, const struct cpir_drive *drive, unsigned share)
{
    return !same_text(old->backends[share].text, drive->backends[share].text) ||
           !same_text(old->pins[share], drive->pins[share]);
}

/* A retrieval that is being sent during the change could reach such a URL with two queries. */
static bool was_of_other_share(const struct cpir_drive_version *version, const char *url,
                               unsigned share)
{
    for (; version != NULL; version = version->older)
        for (unsigned i = 0; i < version->drive.n; i++)
            if (i != share && same_text(version->drive.backends[i].text, url))
                return true;
    return false;
}

static bool check_moves(const struct cpir_drive_watch *watch, const struct cpir_drive *drive,
                        bool *any, struct cpir_error *error)
{
    const struct cpir_drive_version *old = watch->newest;
    for (unsigned i = 0; i < drive->n; i++) {
        if (!has_moved(&old->drive, drive, i))
            continue;
        *any = true;
        if (was_of_other_share(old, drive->backends[i].text, i))
            return CPIR_FAIL(error, "%s was the backend of another share; start again to use it",
                             drive->backends[i].text);
    }
    return !*any || cpir_drive_check_privacy(drive, watch->proxied, error);
}

static bool check_same_drive(const struct cpir_drive *old, const struct cpir_drive *drive,
                             struct cpir_error *error)
{
    return (cpir_256_equal(&drive->public_key, &old->public_key) && drive->n == old->n &&
            drive->k == old->k && cpir_drive_has_backends(drive) == cpir_drive_has_backends(old)) ||
           CPIR_FAIL(error, "it describes another drive");
}

bool cpir_drive_watch_poll(struct cpir_drive_watch *watch)
{
    if (!has_changed(watch))
        return false;
    const struct cpir_drive *old = &cpir_drive_now(watch)->drive;
    CPIR_SCOPED(cpir_drive_free) struct cpir_drive drive = {0};
    struct cpir_error error;
    bool moved = false;
    bool ok = cpir_drive_load(watch->path, &drive, &error) && check_same_drive(old, &drive, &error);
    drive.allow_http = old->allow_http;
    if (!ok || !check_moves(watch, &drive, &moved, &error)) {
        cpir_log_warning("ignoring the change to %s: %s", watch->path, error.text);
        return false;
    }
    bool rekeyed = !cpir_256_equal(&drive.read_key, &old->read_key);
    if (rekeyed)
        cpir_log_info("using the new read key in %s", watch->path);
    for (unsigned i = 0; i < drive.n; i++)
        if (has_moved(old, &drive, i))
            cpir_log_info("backend %u is now %s%s%s", i, drive.backends[i].text,
                          drive.pins[i] != NULL ? " with the pin " : "",
                          drive.pins[i] != NULL ? drive.pins[i] : "");
    if (rekeyed || moved)
        add_version(watch, &drive);
    return rekeyed || moved;
}
