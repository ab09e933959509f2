/* Tells the reader of the new addresses that the owner has announced. */
#include "base/log.h"
#include "base/thread.h"
#include "client/backends/pool_state.h"

void cpir_pool_note_moves(struct cpir_pool *pool, uint64_t generation,
                          const struct cpir_moves *moves)
{
    CPIR_LOCK(&pool->mutex);
    if (generation <= pool->moves_generation)
        return;
    pool->moves_generation = generation;
    for (unsigned i = 0; i < pool->config->drive.n; i++) {
        struct backend *backend = &pool->backends[i];
        backend->has_warned &= memcmp(&moves->of[i], &backend->new_address, sizeof *moves->of) == 0;
        backend->new_address = moves->of[i];
    }
}

uint64_t cpir_pool_moves_generation(struct cpir_pool *pool)
{
    CPIR_LOCK(&pool->mutex);
    return pool->moves_generation;
}

static bool has_moved(const struct backend *backend)
{
    return cpir_address_is_news(&backend->new_address,
                                &cpir_drive_now(backend->pool->config->watch)->drive,
                                backend->share);
}

struct cpir_address cpir_pool_new_address(struct cpir_pool *pool, unsigned share)
{
    CPIR_LOCK(&pool->mutex);
    const struct backend *backend = &pool->backends[share];
    return has_moved(backend) ? backend->new_address : (struct cpir_address){0};
}

/* For free(). */
static char *describe_move(const struct backend *backend)
{
    const struct cpir_drive_watch *watch = backend->pool->config->watch;
    CPIR_FREED char *text =
        cpir_address_text(&backend->new_address, &cpir_drive_now(watch)->drive, backend->share);
    return cpir_format("the owner says that backend %u is now %s. If you trust its operator to run "
                       "none of the others, run: cpirfs accept %s",
                       backend->share, text, cpir_drive_watch_path(watch));
}

void cpir_pool_warn_of_moves(struct cpir_pool *pool)
{
    CPIR_LOCK(&pool->mutex);
    for (unsigned i = 0; i < pool->config->drive.n; i++) {
        struct backend *backend = &pool->backends[i];
        if (backend->has_warned || !has_moved(backend))
            continue;
        CPIR_FREED char *text = describe_move(backend);
        cpir_log_warning("%s", text);
        backend->has_warned = true;
    }
}

void cpir_pool_explain(struct cpir_pool *pool, const struct cpir_generation_ref *generation,
                       struct cpir_error *error)
{
    struct cpir_health healths[CPIR_MAX_SHARES];
    CPIR_LOCK(&pool->mutex);
    for (unsigned i = 0; i < pool->config->drive.n; i++)
        healths[i] = pool->backends[i].health;
    cpir_health_explain(healths, pool->config, generation, error);
    for (unsigned i = 0; i < pool->config->drive.n; i++) {
        CPIR_FREED char *text =
            has_moved(&pool->backends[i]) ? describe_move(&pool->backends[i]) : NULL;
        if (text != NULL)
            cpir_error_add_line(error, "%s", text);
    }
}
