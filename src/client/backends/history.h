/* The newest generation that this user has read of each drive, kept in the state directory, so
 * that backends cannot agree to serve an older one. */
#pragma once

#include "client/config.h"

CPIR_MUST_CHECK bool cpir_history_check(const struct cpir_config *config, uint64_t generation,
                                        struct cpir_error *error);

/* Never lowers the number. If it cannot write, it warns. */
void cpir_history_record(const struct cpir_config *config, uint64_t generation);
