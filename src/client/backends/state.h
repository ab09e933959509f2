/* The files in which a user remembers things about a drive, in the state directory. */
#pragma once

#include "client/config.h"

/* `state_dir`, or else ours below the XDG `variable` or its default, ~/`in_home`. For free(). */
char *cpir_user_directory(const struct cpir_options *options, const char *variable,
                          const char *in_home);

/* The drive's public key and `suffix`, in the state directory. For free(). */
char *cpir_state_path(const struct cpir_config *config, const char *suffix);

/* Opens such a file for reading and writing, making it if need be, and locks it. -1 on failure. */
CPIR_MUST_CHECK int cpir_state_lock(const struct cpir_config *config, const char *suffix,
                                    struct cpir_error *error);

/* Gives such a file new content, all at once. */
CPIR_MUST_CHECK bool cpir_state_replace(const struct cpir_config *config, const char *suffix,
                                        struct cpir_bytes content, struct cpir_error *error);
