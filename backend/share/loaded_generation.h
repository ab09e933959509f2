/* One generation, loaded. Only its placement changes, so any thread may read it. */
#pragma once

#include "drive/manifest/class_pages.h"
#include "pir/scheme.h"
#include "share/catalog_parts.h"
#include "share/placement.h"

#define DAMAGED_CACHE "a file of the backend's cache is damaged or missing, and is being replaced"

struct loaded_generation {
    struct cpir_generation_ref generation;
    struct cpir_manifest manifest;
    struct cpir_buffer manifest_json;
    struct catalog_parts catalog;
    struct stored_segment **segments; /* NULL for one that is not held here */
    atomic_uint users;
    pthread_mutex_t mutex; /* for `placement` */
    struct placement *placement;
};

/* What a process holds of the share. */
struct holding {
    bool has_readers; /* who need the catalog */
    bool (*has_segment)(const void *context, const struct cpir_256 *salt); /* NULL for all */
    const void *context;
};

/* Reads the manifest and catalog from `index`, which is the store or the cache's copy. Fetches only
 * what none of `others` has. The result has one user. */
CPIR_MUST_CHECK struct loaded_generation *
generation_load(struct storage *storage, struct cpir_store *index, struct holding held,
                const struct cpir_head *head, const struct cpir_generation_ref *generation,
                struct loaded_generation *const others[], size_t other_count,
                struct cpir_error *error);
void generation_release(struct loaded_generation *loaded);

/* The pages that a query covers. */
struct cpir_page_range generation_pages(const struct loaded_generation *loaded,
                                        struct cpir_section section);

/* Adds to a shape from `cpir_query_header_read` what the manifest says, and checks it. */
CPIR_MUST_CHECK bool generation_complete_shape(const struct loaded_generation *loaded,
                                               struct cpir_shape *shape, struct cpir_error *error);

/* Where its segments are now; for `placement_release`. */
struct placement *generation_placement(struct loaded_generation *loaded);

/* Makes a change of its segments' copies known. For the thread that follows the store. */
void generation_place(struct loaded_generation *loaded);

struct segment_range {
    size_t first;
    size_t end;
};

/* `pages` is a section that is not empty. */
struct segment_range generation_segments(const struct loaded_generation *loaded,
                                         struct cpir_page_range pages);

struct section_state {
    bool on_disk; /* in part */
    bool damaged;
};

struct section_state generation_section_state(const struct loaded_generation *loaded,
                                              const struct placement *placement,
                                              struct cpir_page_range pages);

/* Fills `part` from a segment that it holds, starting at `offset` there. */
CPIR_MUST_CHECK bool generation_read(struct loaded_generation *loaded, size_t segment,
                                     uint64_t offset, struct cpir_buffer part,
                                     struct cpir_error *error);

struct segment_list {
    struct stored_segment **segments; /* for free() */
    size_t count;
};

/* Those that some generations hold, in order; one that they share is listed for each. */
struct segment_list generations_segments(struct loaded_generation *const loaded[], size_t count);
