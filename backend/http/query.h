/* One query, from the first byte of its body to its answer. Nothing large is allocated before its
 * header has been checked and the backend has found room. A wide answer is summed in slices of
 * lanes, each when the last has been read, so a slow reader holds one slice and no scanning thread.
 * It is summed whole only where that lets it share a pass. */
#pragma once

#include "backend.h"
#include "pir/wire.h"

struct query {
    struct backend *backend;
    uint64_t length; /* of the body, as announced */

    uint8_t header[CPIR_SECTION_HEADER_SIZE];
    size_t received;
    struct loaded_generation *loaded;
    struct cpir_shape shape;
    struct cpir_buffer body;
    uint64_t reply_size;
    struct cpir_buffer slice;
    struct cpir_buffer unread; /* within `slice` */
    uint32_t slice_lanes;
    uint32_t next_lane;
    double scan_seconds;
    uint64_t reserved;
    unsigned refusal; /* an HTTP status, with `error`; or 0 */
    struct cpir_error error;
};

void query_receive(struct query *query, struct cpir_bytes piece);

/* Once the body is complete. Sets `reply_size`, and sums the first slice, so that `unread` has the
 * start of the reply or all of it. Without a reply, see `refusal`. */
CPIR_MUST_CHECK bool query_answer(struct query *query);

/* Writes the next bytes of a reply that has some left, and returns their number: 0 if it cannot be
 * completed. Room for SLICE_BYTES saves a copy. */
size_t query_read(struct query *query, struct cpir_buffer room);

void query_free(struct query *query);
