#include "client/backends/loader.h"

#include <inttypes.h>
#include <math.h>

#include "base/clock.h"
#include "base/log.h"
#include "client/backends/early_connections.h"
#include "client/backends/fetch.h"
#include "client/backends/fetch_moves.h"
#include "client/backends/history.h"
#include "client/backends/offline.h"

#define TRUST_POLL 1.0 /* seconds between looks at the lists, while a generation is refused */

static struct cpir_offer current_offer(const struct cpir_loader *loader)
{
    return loader->pool != NULL ? cpir_offer_of_backends(loader->pool, loader->config)
                                : cpir_offer_of_stores(&loader->stores, loader->config);
}

static bool ask_backends(struct cpir_loader *loader, struct cpir_offer *offer,
                         struct cpir_error *error)
{
    const struct cpir_drive *drive = &loader->config->drive;
    cpir_pool_settle(loader->pool, loader->audits || loader->inspects
                                       ? drive->n
                                       : cpir_backends_needed(loader->config));
    *offer = current_offer(loader);
    loader->latest.newest_signed = offer->newest_signed;
    bool offered = offer->usable_count > 0;
    if (!offered || cpir_offer_holds_back(offer))
        cpir_try_to_fetch_moves(loader->pool, loader->config);
    unsigned up = 0, misplaced = 0;
    for (unsigned i = 0; i < drive->n; i++) {
        struct cpir_health health = cpir_pool_health(loader->pool, i);
        up += health.up;
        misplaced += health.misplaced;
    }
    /* One backend alone could claim another share to lock readers out; a wrong order takes two. */
    bool ok = offered && misplaced < 2;
    if (!offered)
        cpir_pool_explain(loader->pool, NULL, error);
    else
        cpir_error_set(error, "%u backends are not the ones that the drive file says", misplaced);
    for (unsigned i = 0; offered && i < drive->n; i++) {
        struct cpir_health health = cpir_pool_health(loader->pool, i);
        if (ok && !health.up && !loader->inspects)
            cpir_log_warning("%s is set aside: %s", drive->backends[i].text, health.problem);
        else if (health.misplaced)
            cpir_error_add_line(error, "%s: %s", drive->backends[i].text, health.problem);
    }
    if (!ok && misplaced == 0 && up >= drive->k && up < cpir_backends_needed(loader->config))
        cpir_error_add_line(
            error, "Bring backends back, or use -o scheme=whole to download the whole drive.");
    if (!offered && !loader->audits && loader->config->options.cache_dir != NULL)
        cpir_error_add_line(error, "To read what the cache holds, add -o offline.");
    return ok;
}

/* Backends do this for their readers. */
static void pass_over_unfinished_rekey(const struct cpir_loader *loader, struct cpir_offer *offer)
{
    offer->usable[0] = cpir_stores_readable(&loader->stores, &loader->config->drive.read_key);
    if (offer->usable[0].number < loader->stores.newest.current.number)
        offer->usable_count = 1;
}

static void note_head(struct cpir_loader *loader, const struct cpir_offer *offer,
                      const struct cpir_generation_ref *chosen)
{
    for (const struct cpir_head *head = offer->heads; head < offer->heads + offer->head_count;
         head++)
        if (cpir_same_generation(&head->current, chosen) ||
            cpir_same_generation(&head->previous, chosen))
            loader->head = *head;
}

/* No server can use this to take a reader back, so a generation that is older than one read
 * elsewhere only gets a warning. */
static bool open_offline(struct cpir_loader *loader, struct cpir_generation_ref *generation,
                         struct cpir_error *error)
{
    struct cpir_offer offer;
    if (!cpir_offer_of_cache(loader->config, &loader->kept, &offer, error))
        return false;
    struct cpir_choice choice = cpir_choose(&offer, loader->config, true, error);
    cpir_note_choice(&loader->latest, &offer, &choice);
    *generation = choice.generation;
    if (generation->number > 0 && generation->number < offer.newest_signed)
        cpir_log_warning("the cache holds generation %" PRIu64
                         ", and the owner has signed generation %" PRIu64,
                         generation->number, offer.newest_signed);
    return generation->number > 0;
}

bool cpir_loader_open(struct cpir_loader *loader, const struct cpir_config *config,
                      struct cpir_generation_ref *generation, struct cpir_error *error)
{
    loader->config = config;
    if (!loader->audits && config->options.cache_dir != NULL)
        loader->kept = (struct cpir_kept_objects){.directory = cpir_cache_path(config, "catalog"),
                                                  .drive = config->drive.public_key,
                                                  .limit = UINT64_MAX};
    else if (!loader->audits && cpir_drive_has_backends(&config->drive))
        loader->kept = cpir_kept_objects_of(&config->options, &config->drive.public_key);
    if (config->options.offline)
        return open_offline(loader, generation, error);
    struct cpir_offer offer;
    if (cpir_drive_has_backends(&config->drive)) {
        loader->pool = cpir_pool_start(config, &loader->stop);
        struct cpir_early_connections *early =
            loader->connects_early ? cpir_connect_early(loader->pool, config->drive.n) : NULL;
        bool ok = ask_backends(loader, &offer, error);
        cpir_early_connections_finish(early);
        if (!ok)
            return false;
    } else {
        cpir_stores_open(&loader->stores, &config->drive, config->drive.stores, &loader->stop);
        if (!cpir_stores_check_published(&loader->stores, error))
            return false;
        offer = current_offer(loader);
        pass_over_unfinished_rekey(loader, &offer);
    }
    struct cpir_choice choice;
    bool ok = cpir_choose_first(&offer, config, !loader->audits, &choice, error);
    cpir_note_choice(&loader->latest, &offer, &choice);
    *generation = choice.generation;
    note_head(loader, &offer, generation);
    return ok;
}

void cpir_loader_stop(struct cpir_loader *loader)
{
    loader->stop = true;
    if (loader->pool != NULL)
        cpir_pool_wake(loader->pool);
}

void cpir_loader_close(struct cpir_loader *loader)
{
    cpir_loader_stop(loader);
    cpir_generation_release(loader->last);
    cpir_pool_free(loader->pool);
    cpir_stores_close(&loader->stores);
    cpir_kept_objects_free(&loader->kept);
}

/* `known` is the newest number that is no news. */
static void wait_for_news(struct cpir_loader *loader, uint64_t known, bool refused)
{
    double refresh = loader->config->options.refresh;
    double wait = refresh > 0 ? refresh : CPIR_NEVER;
    if (loader->pool != NULL) {
        cpir_pool_newest(loader->pool, known,
                         cpir_now() + (refused ? fmin(wait, TRUST_POLL) : wait));
    } else {
        cpir_sleep_unless(&loader->stop, wait);
        cpir_stores_read_heads(&loader->stores);
    }
}

/* After each publish, backends catch up at different times. So only a lasting lag is told, once. */
struct lag {
    double since;
    bool told;
};

static void watch_lag(struct lag *lag, const struct cpir_offer *offer, double refresh)
{
    if (offer->usable_count > 0 && !cpir_offer_holds_back(offer)) {
        *lag = (struct lag){0};
    } else if (cpir_offer_holds_back(offer) && lag->since == 0) {
        lag->since = cpir_now();
    } else if (cpir_offer_holds_back(offer) && !lag->told &&
               cpir_now() >= lag->since + 2 * refresh) {
        cpir_warn_held_back(offer);
        lag->told = true;
    }
}

bool cpir_loader_await(struct cpir_loader *loader, uint64_t after,
                       struct cpir_generation_ref *generation)
{
    struct cpir_latest_choice *latest = &loader->latest;
    struct lag lag = {0};
    uint64_t told = latest->refusal != CPIR_NOT_REFUSED ? latest->offered : 0;
    for (uint64_t known = after;;) {
        wait_for_news(loader, known, latest->refusal != CPIR_NOT_REFUSED);
        if (loader->stop)
            return false;
        struct cpir_offer offer = current_offer(loader);
        struct cpir_error why;
        struct cpir_choice choice = cpir_choose(&offer, loader->config, true, &why);
        cpir_note_choice(latest, &offer, &choice);
        uint64_t offered = cpir_offer_newest(&offer);
        if (choice.refusal != CPIR_NOT_REFUSED && offered >= after && offered != told) {
            cpir_say_staying(cpir_max(after, choice.generation.number), &why);
            told = offered;
        }
        *generation = choice.generation;
        note_head(loader, &offer, generation);
        if (generation->number > after)
            return true;
        watch_lag(&lag, &offer, loader->config->options.refresh);
        /* A backend that has moved may be why there is no generation to learn that from. */
        if (loader->pool != NULL && (offer.usable_count == 0 || lag.told)) {
            cpir_try_to_fetch_moves(loader->pool, loader->config);
            cpir_pool_warn_of_moves(loader->pool);
        }
        known = cpir_max(after, offered);
    }
}

void cpir_loader_remember(const struct cpir_loader *loader, const struct cpir_generation_ref *ref)
{
    if (loader->config->options.offline)
        return;
    bool unsettled = loader->pool == NULL && ref->number > cpir_stores_settled(&loader->stores);
    cpir_history_record(loader->config, unsettled ? &loader->stores.newest.previous : ref);
}

struct download {
    struct cpir_loader *loader;
    const struct cpir_generation_ref *ref;
};

static bool get_object(const struct download *download, const char *route, struct cpir_name name,
                       const struct cpir_object *object, struct cpir_buffer *content,
                       struct cpir_error *error)
{
    struct cpir_loader *loader = download->loader;
    if (cpir_kept_get(&loader->kept, object, content))
        return true;
    if (loader->config->options.offline) {
        cpir_offline_explain(loader->config, error);
        return false;
    }
    bool ok = loader->pool == NULL ? cpir_stores_read(&loader->stores, name, object, content, error)
                                   : cpir_fetch(loader->pool, loader->config, download->ref, route,
                                                object, content, error);
    if (ok)
        cpir_kept_put(&loader->kept, object, cpir_bytes_of(*content));
    return ok;
}

static bool get_part(void *download, const struct cpir_object *object, struct cpir_buffer *content,
                     struct cpir_error *error)
{
    return get_object(download, CPIR_ROUTE_CATALOG, cpir_catalog_name(&object->hash), object,
                      content, error);
}

/* Reads do not depend on it. */
static void warn_of_moves(const struct cpir_loader *loader, const struct cpir_manifest *manifest)
{
    struct cpir_error error;
    if (cpir_take_moves(loader->pool, loader->config, manifest, &error))
        cpir_pool_warn_of_moves(loader->pool);
    else
        cpir_log_warning("%s", error.text);
}

static bool download(struct cpir_loader *loader, struct cpir_generation *generation,
                     struct cpir_error *error)
{
    if (loader->pool == NULL) /* which would look by itself */
        cpir_drive_watch_poll(loader->config->watch);
    const struct cpir_drive *drive = &cpir_drive_now(loader->config->watch)->drive;
    const struct cpir_generation_ref *ref = &generation->ref;
    struct cpir_manifest *manifest = &generation->manifest;
    struct download download = {loader, ref};
    const struct cpir_part_store parts = {.get = get_part, .context = &download};
    struct cpir_older older = {0};
    /* Steps would not leave the next mount a whole catalog in cache_dir. */
    if (loader->last != NULL && loader->config->options.cache_dir == NULL)
        older = (struct cpir_older){&loader->last->manifest, &loader->last->catalog};
    CPIR_BUFFER json = {0};
    return get_object(&download, CPIR_ROUTE_MANIFEST, cpir_manifest_name(&ref->manifest.hash),
                      &ref->manifest, &json, error) &&
           cpir_manifest_open(cpir_bytes_of(json), ref, &drive->public_key, &parts, older.manifest,
                              manifest, error) &&
           cpir_drive_check_code(drive, &manifest->code, error) &&
           cpir_history_check_fork(loader->config, &manifest->parent, error) &&
           cpir_manifest_check_key(manifest, &drive->read_key, error) &&
           cpir_catalog_load(&parts, &drive->read_key, manifest,
                             older.manifest != NULL ? &older : NULL, &generation->catalog, error);
}

struct cpir_generation *cpir_loader_load(struct cpir_loader *loader,
                                         const struct cpir_generation_ref *ref,
                                         struct cpir_error *error)
{
    struct cpir_generation *generation = cpir_alloc(1, sizeof *generation);
    generation->ref = *ref;
    generation->users = 1;
    if (download(loader, generation, error)) {
        if (!loader->audits && !loader->config->options.offline)
            cpir_offline_propose(loader->config, &loader->kept, &loader->head, ref);
        generation->by_inode = cpir_nodes_by_inode(&generation->catalog);
        if (loader->pool != NULL)
            warn_of_moves(loader, &generation->manifest);
        cpir_generation_release(loader->last);
        loader->last = cpir_generation_hold(generation);
        return generation;
    }
    cpir_generation_release(generation);
    return NULL;
}
