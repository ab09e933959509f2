/* apt's configuration, as it hands that to a method. */
#pragma once

#include "apt/message.h"

struct cpir_apt_settings {
    struct cpir_apt_message items; /* each field is a setting */
    char *options;                 /* the reader's, as after -o; or NULL */
};

/* Takes over `message`. Refuses an unknown setting of ours, which may have been meant to protect
 * the reader. `settings` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_apt_settings_take(struct cpir_apt_settings *settings,
                                            struct cpir_apt_message *message,
                                            struct cpir_error *error);
void cpir_apt_settings_free(struct cpir_apt_settings *settings);

/* Whether apt escapes the paths of URIs, as it does from version 2.2 on. */
bool cpir_apt_escapes_uris(const struct cpir_apt_settings *settings);

/* The user to download as, or NULL. */
const char *cpir_apt_sandbox_user(const struct cpir_apt_settings *settings);

/* Dir::State as an absolute path, for free(). */
char *cpir_apt_state_directory(const struct cpir_apt_settings *settings);
