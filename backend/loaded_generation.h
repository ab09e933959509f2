/* One generation, loaded and verified whole. It does not change, so any thread may read it. */
#pragma once

#include "catalog_parts.h"
#include "drive/class_pages.h"
#include "pir/scheme.h"
#include "storage.h"

struct loaded_generation {
    struct cpir_generation_ref generation;
    struct cpir_manifest manifest;
    struct cpir_buffer manifest_json;
    struct catalog_parts catalog;
    struct stored_segment **segments; /* NULL for one that is not held here */
    const uint8_t **shares;           /* of each page; NULL for those of such a segment */
    atomic_uint users;
};

struct held_segments {
    enum {
        HELD_ALL,
        HELD_PART, /* which needs no catalog */
        HELD_NONE
    } kind;
    unsigned part;
    unsigned parts;
};

/* Fetches only the segments that none of `others` has. The result has one user. */
CPIR_MUST_CHECK struct loaded_generation *
generation_load(const struct storage *storage, struct held_segments held,
                const struct cpir_head *head, const struct cpir_generation_ref *generation,
                struct loaded_generation *const others[], size_t other_count,
                const atomic_bool *stop, struct cpir_error *error);
void generation_release(struct loaded_generation *loaded);

/* The pages that a query covers. */
struct cpir_page_range generation_pages(const struct loaded_generation *loaded,
                                        struct cpir_section section);

/* Adds to a shape from `cpir_query_header_read` what the manifest says, and checks it. */
CPIR_MUST_CHECK bool generation_complete_shape(const struct loaded_generation *loaded,
                                               struct cpir_shape *shape, struct cpir_error *error);
