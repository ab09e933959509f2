#include "client/backends/fetch_moves.h"

#include "client/backends/fetch.h"
#include "client/backends/history.h"
#include "client/backends/probe.h"

static struct cpir_generation_ref newest_anywhere(struct cpir_pool *pool,
                                                  const struct cpir_config *config)
{
    struct cpir_generation_ref newest = {0};
    for (unsigned i = 0; i < config->drive.n; i++) {
        struct cpir_health health = cpir_pool_health(pool, i);
        const struct cpir_generation_ref named[] = {health.head.current, health.head.previous};
        for (size_t j = 0; j < CPIR_COUNT(named); j++)
            if (named[j].number > newest.number && cpir_health_serves(&health, &named[j]))
                newest = named[j];
    }
    return newest;
}

bool cpir_take_moves(struct cpir_pool *pool, const struct cpir_config *config,
                     const struct cpir_manifest *manifest, struct cpir_error *error)
{
    struct cpir_moves moves;
    const struct cpir_256 *key = &cpir_drive_now(config->watch)->drive.read_key;
    if (!cpir_manifest_check_key(manifest, key, error) ||
        !cpir_moves_open(cpir_bytes_of(manifest->moves), key, &moves, error))
        return false;
    cpir_pool_note_moves(pool, manifest->generation, &moves);
    return true;
}

bool cpir_fetch_moves(struct cpir_pool *pool, const struct cpir_config *config,
                      struct cpir_error *error)
{
    struct cpir_generation_ref newest = newest_anywhere(pool, config);
    if (newest.number == 0) {
        cpir_pool_explain(pool, NULL, error);
        return false;
    }
    if (newest.number <= cpir_pool_moves_generation(pool))
        return true;
    /* A backend must not lead a reader back to an address that the owner has since given up. */
    if (!cpir_history_check(config, newest.number, error) ||
        !cpir_history_check_fork(config, &newest, error))
        return false;
    CPIR_BUFFER json = {0};
    CPIR_SCOPED(cpir_manifest_free) struct cpir_manifest manifest = {0};
    return cpir_fetch(pool, config, &newest, CPIR_ROUTE_MANIFEST, &newest.manifest, &json, error) &&
           cpir_manifest_decode(cpir_bytes_of(json), &manifest, error) &&
           cpir_take_moves(pool, config, &manifest, error);
}

void cpir_try_to_fetch_moves(struct cpir_pool *pool, const struct cpir_config *config)
{
    struct cpir_error ignored;
    bool is_known = cpir_fetch_moves(pool, config, &ignored);
    (void)is_known;
}
