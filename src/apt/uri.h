/* cpirfs:///DRIVE-FILE/PATH */
#pragma once

#include "base/memory.h"

/* All that follows the scheme, unescaped, as an absolute path for free(); or NULL. */
CPIR_MUST_CHECK char *cpir_apt_path_of_uri(const char *uri, bool is_escaped,
                                           struct cpir_error *error);

/* The start of `path` that is no directory, and so the drive file, for free(); or NULL. */
CPIR_MUST_CHECK char *cpir_apt_find_drive_file(const char *path, struct cpir_error *error);
