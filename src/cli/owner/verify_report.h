/* How verify and repair tell what they found. */
#pragma once

#include "owner/commands/verify_repair.h"

/* Verifies, or repairs if `replacements` is not NULL. Fails unless the stores end up clean. */
CPIR_MUST_CHECK bool cpir_verify_and_report(const char *drive_path,
                                            const char *const replacements[], bool json,
                                            struct cpir_error *error);
