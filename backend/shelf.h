/* Where a backend keeps its share of each segment: in memory, or in files that it maps. */
#pragma once

#include "drive/manifest.h"
#include "store/store.h"

struct shelved {
    struct cpir_256 hash;
    struct cpir_buffer bytes;
    bool mapped;
    atomic_uint users;
};

struct shelf {
    struct cpir_store *store;
    struct cpir_store *cache; /* NULL to keep everything in memory */
    int cache_lock;
};

/* `cache_directory` may be NULL. `shelf` needs closing even after a failure. */
CPIR_MUST_CHECK bool shelf_open(struct shelf *shelf, const char *location,
                                const char *cache_directory, const atomic_bool *stop,
                                struct cpir_error *error);
void shelf_close(struct shelf *shelf);

/* A verified share with one user, from the cache if it is sound there. Any thread may call it. */
CPIR_MUST_CHECK struct shelved *shelf_fetch(const struct shelf *shelf,
                                            const struct cpir_manifest *manifest,
                                            const struct cpir_segment *segment, unsigned share,
                                            struct cpir_error *error);
void shelved_release(struct shelved *shelved);

/* Removes the cached shares whose hashes are not among `kept`, which it sorts. */
void shelf_tidy(const struct shelf *shelf, struct cpir_256 kept[], size_t count);
