/* One query, from the first byte of its body to its answer. Nothing large is allocated before its
 * header has been checked and the backend has found room. */
#pragma once

#include "backend.h"
#include "pir/wire.h"

struct query {
    struct backend *backend;
    uint64_t length; /* of the body, as announced */

    uint8_t header[CPIR_QUERY_HEADER_SIZE];
    size_t received;
    struct loaded_generation *loaded;
    struct cpir_shape shape;
    struct cpir_buffer body;
    struct cpir_buffer answer;
    uint64_t reserved;
    unsigned refusal; /* an HTTP status, with `error`; or 0 */
    struct cpir_error error;
};

void query_receive(struct query *query, struct cpir_bytes piece);

/* Once the body is complete. The reply lives as long as the query; without one, see `refusal`. */
CPIR_MUST_CHECK bool query_answer(struct query *query, struct cpir_buffer *reply);

void query_free(struct query *query);
