#include "client/backends/offline.h"

#include <sys/stat.h>

#include "base/file.h"
#include "base/log.h"
#include "client/backends/history.h"

static bool load(const struct cpir_config *config, struct cpir_head *head, struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_cache_path(config, "head");
    CPIR_BUFFER bytes = {0};
    struct stat status;
    if (lstat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return CPIR_FAIL(error, "there is no file %s", path);
    return cpir_read_small_file(path, CPIR_HEAD_ROOM, &bytes, error) &&
           ((cpir_head_decode(cpir_bytes_of(bytes), head, error) &&
             cpir_head_check(head, &config->drive.public_key, head->share, error)) ||
            CPIR_FAIL_IN(error, "%s", path));
}

void cpir_offline_save(const struct cpir_config *config, const struct cpir_head *head)
{
    struct cpir_head saved;
    struct cpir_error error;
    if (config->options.cache_dir == NULL ||
        (load(config, &saved, &error) && cpir_same_generation(&saved.current, &head->current)))
        return;
    CPIR_FREED char *path = cpir_cache_path(config, "head");
    if (!cpir_replace_private_file(path, (struct cpir_bytes){head->encoded, CPIR_HEAD_SIZE},
                                   &error))
        cpir_log_warning("cannot keep this generation for use offline (%s)", error.text);
}

void cpir_offline_explain(const struct cpir_config *config, struct cpir_error *error)
{
    cpir_error_set(error, "%s holds no whole catalog of this drive to read offline",
                   config->options.cache_dir);
    cpir_error_add_line(error, "Run cpirfs pin with this cache_dir while you are online.");
}

bool cpir_offer_of_cache(const struct cpir_config *config, const struct cpir_kept_objects *kept,
                         struct cpir_offer *offer, struct cpir_error *error)
{
    *offer = (struct cpir_offer){.head_count = 1};
    const struct cpir_head *head = &offer->heads[0];
    struct cpir_error cause;
    if (!load(config, offer->heads, &cause)) {
        cpir_offline_explain(config, error);
        cpir_error_add_cause(error, &cause);
        return false;
    }
    const struct cpir_generation_ref *named[] = {&head->current, &head->previous};
    for (size_t i = 0; i < CPIR_COUNT(named); i++) {
        CPIR_BUFFER manifest = {0};
        if (named[i]->number > 0 && cpir_kept_get(kept, &named[i]->manifest, &manifest))
            offer->usable[offer->usable_count++] = *named[i];
    }
    offer->newest_signed = cpir_history_signed(config, head->current.number);
    if (offer->usable_count == 0)
        cpir_offline_explain(config, error);
    return offer->usable_count > 0;
}
