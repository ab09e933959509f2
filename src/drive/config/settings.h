/* INI files as people save them: UTF-8 or UTF-16, any line ends, any letter case in names,
 * stray spaces, quotes and comments. */
#pragma once

#include <stdio.h>

#include "drive/keys/crypto.h"

/* One `name = value` line under `[section]` or `[section number]`; names are in lower case. */
struct cpir_setting {
    const char *section;
    int number; /* -1 for none */
    const char *name;
    const char *value;
    int line;
};

typedef bool cpir_setting_handler(void *context, const struct cpir_setting *setting,
                                  struct cpir_error *error);

/* Calls `handle` for each setting, and refuses one that is given twice. Errors name the line. */
CPIR_MUST_CHECK bool cpir_settings_parse(struct cpir_bytes content, cpir_setting_handler *handle,
                                         void *context, struct cpir_error *error);

/* The same for a file with keys in it: warns if others can read it. Errors name the path. */
CPIR_MUST_CHECK bool cpir_settings_load(const char *path, cpir_setting_handler *handle,
                                        void *context, struct cpir_error *error);

struct cpir_known_setting {
    const char *section;
    const char *name; /* NULL for any */
};

/* Fails, and says what may have been meant among `known`, which ends in zeros. */
CPIR_MUST_CHECK bool cpir_settings_unknown(const struct cpir_setting *setting,
                                           const struct cpir_known_setting known[],
                                           struct cpir_error *error);

/* Checks that the section has no number. */
CPIR_MUST_CHECK bool cpir_setting_unnumbered(const struct cpir_setting *setting,
                                             struct cpir_error *error);

/* Values that both of our files have. No error repeats a key. */
CPIR_MUST_CHECK bool cpir_setting_format(const struct cpir_setting *setting, unsigned *format,
                                         struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_setting_key(const struct cpir_setting *setting, struct cpir_256 *key,
                                      struct cpir_error *error);

/* Checks that the section's number is a share number, and raises `count` above it. */
CPIR_MUST_CHECK bool cpir_setting_share(const struct cpir_setting *setting, unsigned *count,
                                        struct cpir_error *error);

/* Writes a line that parses back to exactly `value`. */
void cpir_settings_put(FILE *stream, const char *name, const char *value);

/* Creates a file for its owner alone, with what `write` puts in the stream. Never overwrites. */
CPIR_MUST_CHECK bool cpir_settings_create(const char *path,
                                          void (*write)(FILE *stream, const void *context),
                                          const void *context, struct cpir_error *error);
