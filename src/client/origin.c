#include "client/origin.h"

#include "base/clock.h"
#include "base/log.h"
#include "client/fetch.h"
#include "client/history.h"
#include "drive/keys.h"

static bool choose_among_backends(struct cpir_origin *origin,
                                  struct cpir_generation_ref *generation, struct cpir_error *error)
{
    const struct cpir_drive *drive = &origin->config->drive;
    cpir_fleet_settle(origin->fleet, cpir_backends_needed(origin->config));
    *generation = cpir_fleet_newest(origin->fleet, 0, 0);
    unsigned up = 0, misplaced = 0;
    for (unsigned i = 0; i < drive->n; i++) {
        struct cpir_health health = cpir_fleet_health(origin->fleet, i);
        up += health.up;
        misplaced += health.misplaced;
    }
    /* One backend alone could claim another share to lock readers out; a wrong order takes two. */
    bool ok = generation->number > 0 && misplaced < 2;
    if (generation->number == 0)
        cpir_fleet_explain(origin->fleet, NULL, error);
    else
        cpir_error_set(error, "%u backends are not the ones that the drive file says", misplaced);
    for (unsigned i = 0; generation->number > 0 && i < drive->n; i++) {
        struct cpir_health health = cpir_fleet_health(origin->fleet, i);
        if (ok && !health.up)
            cpir_log_warning("%s is set aside: %s", drive->backends[i].text, health.problem);
        else if (health.misplaced)
            cpir_error_add_line(error, "%s: %s", drive->backends[i].text, health.problem);
    }
    if (!ok && misplaced == 0 && up >= drive->k && up < cpir_backends_needed(origin->config))
        cpir_error_add_line(
            error, "Bring backends back, or use -o scheme=whole to download the whole drive.");
    return ok;
}

bool cpir_origin_open(struct cpir_origin *origin, const struct cpir_config *config,
                      struct cpir_generation_ref *generation, struct cpir_error *error)
{
    origin->config = config;
    if (cpir_drive_has_backends(&config->drive)) {
        origin->fleet = cpir_fleet_start(config, &origin->stop);
        if (!choose_among_backends(origin, generation, error))
            return false;
    } else {
        cpir_spread_open(&origin->spread, &config->drive, config->drive.stores, &origin->stop);
        if (!cpir_spread_check_published(&origin->spread, error))
            return false;
        *generation = origin->spread.newest.current;
    }
    return cpir_history_check(config, generation->number, error);
}

void cpir_origin_stop(struct cpir_origin *origin)
{
    origin->stop = true;
    if (origin->fleet != NULL)
        cpir_fleet_wake(origin->fleet);
}

void cpir_origin_close(struct cpir_origin *origin)
{
    cpir_origin_stop(origin);
    cpir_fleet_free(origin->fleet);
    cpir_spread_close(&origin->spread);
}

bool cpir_origin_await(struct cpir_origin *origin, uint64_t after,
                       struct cpir_generation_ref *generation)
{
    if (origin->fleet != NULL) {
        *generation = cpir_fleet_newest(origin->fleet, after, CPIR_NEVER);
        return !origin->stop;
    }
    double refresh = origin->config->options.refresh;
    for (generation->number = 0; !origin->stop && generation->number <= after;) {
        cpir_sleep_unless(&origin->stop, refresh > 0 ? refresh : CPIR_NEVER);
        cpir_spread_read_heads(&origin->spread);
        *generation = origin->spread.newest.current;
    }
    return !origin->stop;
}

static bool download(struct cpir_origin *origin, struct cpir_generation *generation,
                     struct cpir_error *error)
{
    const struct cpir_drive *drive = &origin->config->drive;
    const struct cpir_generation_ref *ref = &generation->ref;
    struct cpir_manifest *manifest = &generation->manifest;
    if (origin->fleet == NULL)
        return cpir_spread_read_manifest(&origin->spread, ref, manifest, error) &&
               cpir_spread_read_catalog(&origin->spread, manifest, &generation->catalog, error);
    CPIR_BUFFER json = {0};
    CPIR_BUFFER sealed = {0};
    return cpir_fetch(origin->fleet, origin->config, ref, CPIR_ROUTE_MANIFEST, &ref->manifest,
                      &json, error) &&
           cpir_manifest_open(cpir_bytes_of(json), ref, &drive->public_key, manifest, error) &&
           cpir_drive_check_code(drive, &manifest->code, error) &&
           cpir_fetch(origin->fleet, origin->config, ref, CPIR_ROUTE_CATALOG, &manifest->catalog,
                      &sealed, error) &&
           cpir_catalog_open(&sealed, &drive->read_key, manifest, &generation->catalog, error);
}

static bool prepare(struct cpir_generation *generation, const struct cpir_config *config,
                    struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &generation->manifest;
    const struct cpir_catalog *catalog = &generation->catalog;
    generation->by_inode = cpir_nodes_by_inode(catalog);
    generation->segment_keys =
        cpir_alloc(manifest->segment_count, sizeof *generation->segment_keys);
    for (size_t i = 0; i < manifest->segment_count; i++)
        generation->segment_keys[i] =
            cpir_segment_key(&config->drive.read_key, &manifest->segments[i].salt);
    uint64_t largest = 0;
    for (size_t i = 0; i < catalog->node_count; i++)
        if (S_ISREG(catalog->nodes[i].mode))
            largest = cpir_max(largest, cpir_pages_of_file(manifest, catalog->nodes[i].size));
    return config->options.whole ||
           cpir_schedule_init(&generation->schedule, manifest, largest, &config->options, error);
}

struct cpir_generation *cpir_origin_load(struct cpir_origin *origin,
                                         const struct cpir_generation_ref *ref,
                                         struct cpir_error *error)
{
    struct cpir_generation *generation = cpir_alloc(1, sizeof *generation);
    generation->ref = *ref;
    generation->users = 1;
    if (download(origin, generation, error) && prepare(generation, origin->config, error))
        return generation;
    cpir_generation_release(generation);
    return NULL;
}
