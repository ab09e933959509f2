/* apt starts a method as root, and leaves it to become the sandbox user. */
#pragma once

#include "apt/settings.h"

/* Does so for good, if it is root and apt names such a user. That user has no home, so a reader's
 * state and catalogs go into a folder of apt's. Call it before any thread starts. */
CPIR_MUST_CHECK bool cpir_apt_enter_sandbox(const struct cpir_apt_settings *settings,
                                            struct cpir_error *error);
