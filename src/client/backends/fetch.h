/* Downloads that any backends can supply: a manifest, a catalog, or K whole shares. */
#pragma once

#include "client/backends/pool.h"

/* One reply from each of `count` backends. */
struct cpir_order {
    const char *path;
    unsigned count;
    const struct cpir_buffer *rooms; /* each of exactly the size of a reply */
    bool (*is_right)(const void *context, unsigned share, struct cpir_bytes reply);
    const void *context;
};

/* Asks backends that serve `generation` until every room holds a right reply, and sets `shares`
 * to whose they are. */
CPIR_MUST_CHECK bool cpir_fetch_order(struct cpir_pool *pool, const struct cpir_config *config,
                                      const struct cpir_generation_ref *generation,
                                      const struct cpir_order *order, uint8_t shares[],
                                      struct cpir_error *error);

/* Gets `object` at `route` and its hash. Its size is signed, so no backend can make the reader take
 * more. `content` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_fetch(struct cpir_pool *pool, const struct cpir_config *config,
                                const struct cpir_generation_ref *generation, const char *route,
                                const struct cpir_object *object, struct cpir_buffer *content,
                                struct cpir_error *error);
