#include "client/backends/offline.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "client/backends/history.h"

#define READ_HEAD "head"
#define WAITING_HEAD "next-head"
#define LOCK_SECONDS 5.0 /* so that a stopped process holds nobody up for good */

static bool load(const struct cpir_config *config, const char *name, struct cpir_head *head,
                 struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_cache_path(config, name);
    CPIR_BUFFER bytes = {0};
    struct stat status;
    if (lstat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return CPIR_FAIL(error, "there is no file %s", path);
    return cpir_read_small_file(path, CPIR_HEAD_ROOM, &bytes, error) &&
           ((cpir_head_decode(cpir_bytes_of(bytes), head, error) &&
             cpir_head_check(head, &config->drive.public_key, head->share, error)) ||
            CPIR_FAIL_IN(error, "%s", path));
}

static struct cpir_generation_ref newest_whole(const struct cpir_config *config,
                                               const struct cpir_kept_objects *kept,
                                               const char *name)
{
    struct cpir_head head;
    struct cpir_error ignored;
    bool has_head = load(config, name, &head, &ignored);
    if (has_head && cpir_kept_is_whole(kept, &head.current))
        return head.current;
    if (has_head && cpir_kept_is_whole(kept, &head.previous))
        return head.previous;
    return (struct cpir_generation_ref){0};
}

struct cpir_offline_generations cpir_offline_generations(const struct cpir_config *config,
                                                         const struct cpir_kept_objects *kept)
{
    return (struct cpir_offline_generations){newest_whole(config, kept, READ_HEAD),
                                             newest_whole(config, kept, WAITING_HEAD)};
}

/* Keeps one process from removing what another has just found whole. -1 on failure. */
static int lock_heads(const struct cpir_config *config, struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_cache_path(config, "");
    int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (double end = cpir_now() + LOCK_SECONDS; directory >= 0 && cpir_now() < end;
         cpir_sleep(0.01))
        if (flock(directory, LOCK_EX | LOCK_NB) == 0 ||
            errno != EWOULDBLOCK) /* or there are no locks */
            return directory;
    cpir_error_set_errno(error, "cannot lock %s", path);
    cpir_close_at(&directory);
    return -1;
}

static void remove_the_rest(const struct cpir_config *config, const struct cpir_kept_objects *kept)
{
    struct cpir_offline_generations held = cpir_offline_generations(config, kept);
    cpir_kept_retain(kept, (struct cpir_generation_ref[]){held.read, held.waiting}, 2);
}

static void warn(const struct cpir_generation_ref *generation, const struct cpir_error *error)
{
    cpir_log_warning("cannot keep generation %" PRIu64 " for use offline (%s)", generation->number,
                     error->text);
}

static bool save_waiting(const struct cpir_config *config, const struct cpir_kept_objects *kept,
                         const struct cpir_head *head, const struct cpir_generation_ref *generation,
                         struct cpir_error *error)
{
    struct cpir_offline_generations held = cpir_offline_generations(config, kept);
    if (cpir_same_generation(generation, &held.read) ||
        cpir_same_generation(generation, &held.waiting))
        return true;
    if (!cpir_kept_is_whole(kept, generation))
        return CPIR_FAIL(error, "%s did not take its catalog", config->options.cache_dir);
    if (kept->make_room != NULL)
        kept->make_room(kept->context, CPIR_HEAD_SIZE);
    CPIR_FREED char *path = cpir_cache_path(config, WAITING_HEAD);
    return cpir_replace_private_file(path, (struct cpir_bytes){head->encoded, CPIR_HEAD_SIZE},
                                     error);
}

void cpir_offline_propose(const struct cpir_config *config, const struct cpir_kept_objects *kept,
                          const struct cpir_head *head,
                          const struct cpir_generation_ref *generation)
{
    if (config->options.cache_dir == NULL) {
        cpir_kept_retain(kept, generation, 1);
        return;
    }
    struct cpir_error error;
    CPIR_CLOSED int lock = lock_heads(config, &error);
    if (lock < 0 || !save_waiting(config, kept, head, generation, &error))
        warn(generation, &error);
    if (lock >= 0)
        remove_the_rest(config, kept);
}

void cpir_offline_accept(const struct cpir_config *config, const struct cpir_kept_objects *kept,
                         const struct cpir_generation_ref *generation)
{
    struct cpir_error error;
    CPIR_CLOSED int directory = lock_heads(config, &error);
    struct cpir_offline_generations held = cpir_offline_generations(config, kept);
    if (!cpir_same_generation(generation, &held.waiting))
        return;
    if (directory >= 0 &&
        ((renameat(directory, WAITING_HEAD, directory, READ_HEAD) == 0 && fsync(directory) == 0) ||
         CPIR_FAIL_ERRNO(&error, "%s", config->options.cache_dir)))
        remove_the_rest(config, kept);
    else
        warn(generation, &error);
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
    if (!load(config, READ_HEAD, offer->heads, &cause)) {
        cpir_offline_explain(config, error);
        cpir_error_add_cause(error, &cause);
        return false;
    }
    const struct cpir_generation_ref *named[] = {&head->current, &head->previous};
    for (size_t i = 0; i < CPIR_COUNT(named); i++)
        if (cpir_kept_is_whole(kept, named[i]))
            offer->usable[offer->usable_count++] = *named[i];
    offer->newest_signed = cpir_history_signed(config, head->current.number);
    if (offer->usable_count == 0)
        cpir_offline_explain(config, error);
    return offer->usable_count > 0;
}
