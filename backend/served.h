/* One generation, loaded and verified whole. It does not change, so any thread may read it. */
#pragma once

#include "shelf.h"

struct served {
    struct cpir_generation_ref generation;
    struct cpir_manifest manifest;
    struct cpir_buffer manifest_json;
    struct cpir_buffer catalog;
    struct shelved **segments;
    const uint8_t **shares; /* of each page */
    atomic_uint users;
};

/* Fetches only the segments that none of `others` has. The result has one user. */
CPIR_MUST_CHECK struct served *served_load(const struct shelf *shelf, const struct cpir_head *head,
                                           const struct cpir_generation_ref *generation,
                                           struct served *const others[], size_t other_count,
                                           const atomic_bool *stop, struct cpir_error *error);
void served_release(struct served *served);
