/* What filesystems, desktops and file servers put on a disk that a person would call empty. */
#pragma once

#include <stdbool.h>

bool cpir_is_system_entry(const char *name);
