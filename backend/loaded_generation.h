/* One generation, loaded and verified whole. It does not change, so any thread may read it. */
#pragma once

#include "storage.h"

struct loaded_generation {
    struct cpir_generation_ref generation;
    struct cpir_manifest manifest;
    struct cpir_buffer manifest_json;
    struct cpir_buffer catalog;
    struct stored_segment **segments;
    const uint8_t **shares; /* of each page */
    atomic_uint users;
};

/* Fetches only the segments that none of `others` has. The result has one user. */
CPIR_MUST_CHECK struct loaded_generation *
generation_load(const struct storage *storage, const struct cpir_head *head,
                const struct cpir_generation_ref *generation,
                struct loaded_generation *const others[], size_t other_count,
                const atomic_bool *stop, struct cpir_error *error);
void generation_release(struct loaded_generation *loaded);
