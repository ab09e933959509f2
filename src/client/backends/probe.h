/* Asking one backend what it serves, and what the replies mean. */
#pragma once

#include "client/backends/pool.h"

/* Sends `request`, which is for CPIR_ROUTE_HEAD, and checks the reply. Leaves `lies` at 0. */
struct cpir_health cpir_probe(struct cpir_http *http, struct cpir_request *request,
                              const struct cpir_drive *drive, unsigned share);

bool cpir_health_serves(const struct cpir_health *health,
                        const struct cpir_generation_ref *generation);

/* `cpir_pool_explain`, given the health of each backend. */
void cpir_health_explain(const struct cpir_health healths[], const struct cpir_config *config,
                         const struct cpir_generation_ref *generation, struct cpir_error *error);
