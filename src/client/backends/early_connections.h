/* A batch is three retrievals at once, and each needs a connection to each backend. A new one takes
 * two round trips with TLS, so a reader opens them all while it waits for the heads anyway. */
#pragma once

#include "client/backends/pool.h"

struct cpir_early_connections;

/* Begins to connect, in the background. */
struct cpir_early_connections *cpir_connect_early(struct cpir_pool *pool, unsigned backends);

/* Once the heads have come: waits a little for the rest, leaves them with the pool, and frees
 * `early`, which may be NULL. */
void cpir_early_connections_finish(struct cpir_early_connections *early);
