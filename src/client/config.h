/* A drive file, and the options that result from its defaults and the user's list. */
#pragma once

#include "client/drive_watch.h"
#include "client/options.h"

struct cpir_config {
    char *path;
    struct cpir_drive drive;        /* as it was loaded */
    struct cpir_drive_watch *watch; /* for its read key and backends as they are now */
    struct cpir_options options;
};

/* Refuses options that contradict each other or the drive, and logs the risks to privacy that the
 * file shows. `config` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_config_load(struct cpir_config *config, const char *path,
                                      const char *list, struct cpir_error *error);
void cpir_config_free(struct cpir_config *config);

/* The same for a command that is all about asking servers, and so refuses `offline`. */
CPIR_MUST_CHECK bool cpir_config_load_online(struct cpir_config *config, const char *path,
                                             const char *list, struct cpir_error *error);

/* `name` in the drive's part of `cache_dir`, which is set. For free(). */
char *cpir_cache_path(const struct cpir_config *config, const char *name);

/* How many backends a private read takes. */
static inline unsigned cpir_backends_needed(const struct cpir_config *config)
{
    return config->drive.k + (config->options.whole ? 0 : config->options.collude);
}
