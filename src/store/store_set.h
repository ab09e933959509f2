/* The N stores of a drive. Reading needs any K of them. */
#pragma once

#include "drive/config/drive_file.h"
#include "drive/data/pages.h"
#include "store/objects.h"

struct cpir_member {
    struct cpir_store *store;      /* NULL if it has no location, or a wrong one */
    enum cpir_condition condition; /* of its head */
    struct cpir_head head;
    struct cpir_error problem; /* unless the head is sound */
};

struct cpir_store_set {
    const struct cpir_drive *drive;
    struct cpir_member *members; /* by share number */
    struct cpir_head newest;     /* of generation 0 if no store has a head */

    /* Unless NULL, these lead from the drive's read key to those of earlier generations. */
    const struct cpir_256 *signing_key;
    const struct cpir_manifest *newest_manifest;
};

/* Opens the stores and reads their heads. `locations` are by share number, and may be NULL. */
void cpir_stores_open(struct cpir_store_set *stores, const struct cpir_drive *drive,
                      char *const locations[], const atomic_bool *stop);
void cpir_stores_close(struct cpir_store_set *stores);

/* Of all objects that have come from the stores since they were opened. */
uint64_t cpir_stores_bytes_read(const struct cpir_store_set *stores);

struct cpir_store_room {
    uint64_t bytes, objects;
};

/* What each store can still take, as far as directories tell. */
struct cpir_store_room cpir_stores_room(const struct cpir_store_set *stores);

/* Whether any store `is_full`. */
bool cpir_stores_are_full(const struct cpir_store_set *stores);

/* A store that holds another drive or another share counts as unreachable: it is not ours to
 * write to, and no reason to stop reading the rest. */
void cpir_stores_read_heads(struct cpir_store_set *stores);

/* The newest generation's number, or the one before while a swap of heads has reached so few
 * stores that some K of them would not show it. */
uint64_t cpir_stores_settled(const struct cpir_store_set *stores);

/* The newest generation, or the one before if an unfinished rekey has left `read_key` only that. */
struct cpir_generation_ref cpir_stores_readable(const struct cpir_store_set *stores,
                                                const struct cpir_256 *read_key);

/* Fails, with what each store said, unless one of them has a head. */
CPIR_MUST_CHECK bool cpir_stores_check_published(const struct cpir_store_set *stores,
                                                 struct cpir_error *error);

/* Reads an object that all stores hold alike, from the first that has it sound. */
CPIR_MUST_CHECK bool cpir_stores_read(const struct cpir_store_set *stores, struct cpir_name name,
                                      const struct cpir_object *object, struct cpir_buffer *content,
                                      struct cpir_error *error);

/* The same for the parts of documents. It lives as long as `stores`, and cannot write. */
struct cpir_part_store cpir_stores_parts(const struct cpir_store_set *stores);

/* Their results need freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_stores_read_manifest(const struct cpir_store_set *stores,
                                               const struct cpir_generation_ref *generation,
                                               struct cpir_manifest *manifest,
                                               struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_stores_read_catalog(const struct cpir_store_set *stores,
                                              const struct cpir_manifest *manifest,
                                              struct cpir_catalog *catalog,
                                              struct cpir_error *error);

struct cpir_fetched_shares {
    struct cpir_known_shares known;
    struct cpir_buffer buffers[CPIR_MAX_SHARES];
};

/* Fetches K sound shares of a segment at once. `shares` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_stores_read_shares(const struct cpir_store_set *stores,
                                             const struct cpir_manifest *manifest,
                                             const struct cpir_segment *segment,
                                             struct cpir_fetched_shares *shares,
                                             struct cpir_error *error);
void cpir_fetched_shares_free(struct cpir_fetched_shares *shares);

/* The plain, verified pages of a segment. */
CPIR_MUST_CHECK bool cpir_stores_read_pages(const struct cpir_store_set *stores,
                                            const struct cpir_manifest *manifest,
                                            const struct cpir_catalog *catalog,
                                            const struct cpir_segment *segment, uint8_t *pages,
                                            struct cpir_error *error);

/* Fails unless each share has a store, and one of its own. */
CPIR_MUST_CHECK bool cpir_stores_check_locations(const struct cpir_store_set *stores,
                                                 struct cpir_error *error);
#define CPIR_SAME_STORES "stores %u and %u are the same; each share needs its own"
