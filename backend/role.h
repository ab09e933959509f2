/* A backend's role in a cluster: a front that has the parts do its sums, or a part that does them.
 * A single backend has neither, and never calls libnats. */
#pragma once

#include <semaphore.h>

#include "cluster/front.h"
#include "cluster/part.h"
#include "scan/meeting.h"
#include "share/loaded_generation.h"

struct role_settings {
    struct nats_settings transport; /* without URLs for a single backend */
    bool is_part;
    unsigned part;
    unsigned parts;
};

struct role {
    struct role_settings settings;
    struct transport *transport;
    struct front *front; /* at most one of these two */
    struct part *part;
    sem_t *look_at_store;
    uint64_t last_wanted; /* the generation for which a front last had the part do that */
};

struct backend;

/* Before the store is first read. The role needs stopping even after a failure. */
CPIR_MUST_CHECK bool role_start(struct backend *backend, const struct role_settings *settings,
                                sem_t *look_at_store, struct cpir_error *error);

/* After the server has stopped. False if every NATS server had refused it. */
CPIR_MUST_CHECK bool role_stop(struct backend *backend);

/* For a front: `scanner_answer`, by the parts. `body` is the query with its header. */
CPIR_MUST_CHECK bool role_sum(const struct role *role, struct meeting *meeting,
                              const struct loaded_generation *loaded, struct cpir_bytes body,
                              const struct cpir_question *question, struct cpir_error *error);

/* For a front: the share of one segment, from the part that holds it. */
CPIR_MUST_CHECK bool role_fetch_segment(const struct role *role,
                                        const struct loaded_generation *loaded, size_t index,
                                        uint8_t *out, struct cpir_error *error);
