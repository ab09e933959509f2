#include "client/config.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/arith.h"

#define DEFAULT_CACHE_SIZE (4 * CPIR_GIB)

static bool check_scheme(const struct cpir_options *options, const struct cpir_drive *drive,
                         struct cpir_error *error)
{
    const struct cpir_scheme *scheme = options->scheme;
    if (options->whole)
        return true;
    if (!cpir_drive_has_backends(drive))
        return CPIR_FAIL(error, "the drive has no backends, so only scheme=whole can read it");
    if (options->collude > 1 && scheme != NULL && !scheme->withstands_collusion)
        return CPIR_FAIL(error, "collude=%u needs scheme=star; %s does not withstand collusion",
                         options->collude, scheme->name);
    if (drive->k + options->collude > drive->n)
        return CPIR_FAIL(error, "collude=%u needs K + T = %u backends, and the drive has %u",
                         options->collude, drive->k + options->collude, drive->n);
    if (options->trim && (options->collude > 1 || (scheme != NULL && scheme != &cpir_rotation)))
        return CPIR_FAIL(error, "trim is for scheme=rotation only");
    if (options->cache == 0 && options->cover > 0)
        return CPIR_FAIL(error, "%s needs a cache, so it does not go with cache=none",
                         options->burst ? "burst" : "cover");
    if (options->cache == 0 && options->pad_given && options->pad != CPIR_PAD_NONE)
        return CPIR_FAIL(error,
                         "with cache=none each read shows, which pad=%s cannot hide; "
                         "use a cache, or pad=none",
                         cpir_pad_name(options->pad));
    return true;
}

static bool check_disk(const struct cpir_options *options, struct cpir_error *error)
{
    if (options->cache_dir == NULL && (options->offline || options->cache_size > 0))
        return CPIR_FAIL(error, "%s needs cache_dir=DIR%s",
                         options->offline ? "offline" : "cache_size",
                         options->offline ? "" : "; the memory for pages is cache=SIZE");
    if (options->cache_dir != NULL && options->cache == 0)
        return CPIR_FAIL(error, "cache=none keeps nothing, so it does not go with cache_dir");
    return true;
}

bool cpir_options_resolve(struct cpir_options *options, const struct cpir_drive *drive,
                          const char *path, const char *list, struct cpir_error *error)
{
    *options = cpir_default_options();
    options->allow_http = drive->allow_http;
    options->ca_file = drive->ca_file != NULL ? cpir_copy_string(drive->ca_file) : NULL;
    if (!cpir_options_preset(options, drive, path, error) ||
        !cpir_options_parse(options, list, NULL, error))
        return false;
    options->whole |= options->scheme == NULL && !cpir_drive_has_backends(drive);
    if (options->cache == 0 && !options->pad_given)
        options->pad = CPIR_PAD_NONE;
    if (!check_scheme(options, drive, error) || !check_disk(options, error))
        return false;
    if (options->cache_size == 0)
        options->cache_size = DEFAULT_CACHE_SIZE;
    if (options->offline) { /* there is no traffic to shape */
        options->pad = CPIR_PAD_NONE;
        options->cover = 0;
    }
    return true;
}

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
    config->weakenings = cpir_find_weakenings(&config->drive, options, list);
    cpir_weakenings_warn(&config->weakenings, path);
    config->drive.allow_http = options->allow_http;
    config->watch = cpir_drive_watch_new(path, &config->drive, options->proxy != NULL);
    return cpir_drive_check_privacy(&config->drive, options->proxy != NULL, error) ||
           CPIR_FAIL_IN(error, "%s", path);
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
