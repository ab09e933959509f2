#include "client/config.h"

#include <stdlib.h>
#include <unistd.h>

#include "client/verdict_report.h"

bool cpir_config_load(struct cpir_config *config, const char *path, const char *list,
                      struct cpir_error *error)
{
    *config = (struct cpir_config){.path = cpir_copy_string(path)};
    struct cpir_options *options = &config->options;
    if (!cpir_drive_load(path, &config->drive, error) ||
        !cpir_options_resolve(options, &config->drive, path, list, error))
        return false;
    if (options->ca_file != NULL && access(options->ca_file, R_OK) != 0)
        return CPIR_FAIL_ERRNO(error, "the CA file %s", options->ca_file);
    if (options->proxy != NULL && !cpir_drive_has_backends(&config->drive))
        return CPIR_FAIL(error, "proxy is for backends; for stores, set ALL_PROXY instead");
    config->drive.allow_http = options->allow_http;
    config->watch = cpir_drive_watch_new(path, &config->drive, options->proxy != NULL);
    if (!cpir_drive_check_privacy(&config->drive, options->proxy != NULL, error))
        return CPIR_FAIL_IN(error, "%s", path);
    cpir_warn_of_drive_file(&config->drive, options, path, NULL);
    return true;
}

bool cpir_config_load_online(struct cpir_config *config, const char *path, const char *list,
                             struct cpir_error *error)
{
    return cpir_config_load(config, path, list, error) &&
           (!config->options.offline ||
            CPIR_FAIL(error, "this command asks the backends, so it does not go with offline"));
}

char *cpir_cache_path(const struct cpir_config *config, const char *name)
{
    return cpir_format("%s/%s/%s", config->options.cache_dir,
                       cpir_256_hex(&config->drive.public_key).text, name);
}

void cpir_config_free(struct cpir_config *config)
{
    cpir_options_free(&config->options);
    cpir_drive_free(&config->drive);
    cpir_drive_watch_free(config->watch);
    config->watch = NULL;
    free(config->path);
    config->path = NULL;
}
