/* Creates a drive: its keys, its two files, and the directories of its stores. */
#pragma once

#include "drive/config/owner_file.h"

/* `drive` and `owner` have all but their keys. After a failure nothing has changed. */
CPIR_MUST_CHECK bool cpir_init(const char *drive_path, struct cpir_drive *drive,
                               struct cpir_owner *owner, struct cpir_error *error);
