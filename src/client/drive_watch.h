/* The drive file as it is now. A running reader obeys new addresses, pins and a new read key in it,
 * since only its user can put them there. */
#pragma once

#include "drive/config/drive_file.h"

struct cpir_drive_version {
    struct cpir_drive drive;
    struct cpir_hex tokens[CPIR_MAX_SHARES];
    struct cpir_drive_version *older;
};

struct cpir_drive_watch;

/* `first` was loaded from `path` and has passed `cpir_drive_check_privacy`. */
struct cpir_drive_watch *cpir_drive_watch_new(const char *path, const struct cpir_drive *first,
                                              bool proxied);
void cpir_drive_watch_free(struct cpir_drive_watch *watch);

/* Absolute. */
const char *cpir_drive_watch_path(const struct cpir_drive_watch *watch);

/* Of the drive, only keys, backends and `authorities.pem` are filled in. The result does not
 * change, and lives as long as the watch. Any thread may call it. */
const struct cpir_drive_version *cpir_drive_now(const struct cpir_drive_watch *watch);

/* Reads the file again if it has changed, and logs what it takes from it or why it does not.
 * Returns whether there is a new version. For one thread at a time. */
bool cpir_drive_watch_poll(struct cpir_drive_watch *watch);
