/* Where a backend keeps its share of each segment: in memory, or in files that it maps. */
#pragma once

#include "drive/manifest.h"
#include "store/store.h"

struct stored_segment {
    struct cpir_256 hash;
    struct cpir_buffer bytes;
    bool mapped;
    atomic_uint users;
};

struct storage {
    struct cpir_store *store;
    struct cpir_store *cache; /* NULL to keep everything in memory */
    int cache_lock;
};

/* `cache_directory` may be NULL. `storage` needs closing even after a failure. */
CPIR_MUST_CHECK bool storage_open(struct storage *storage, const char *location,
                                  const char *cache_directory, const atomic_bool *stop,
                                  struct cpir_error *error);
void storage_close(struct storage *storage);

/* A verified share with one user, from the cache if it is sound there. Any thread may call it. */
CPIR_MUST_CHECK struct stored_segment *storage_fetch(const struct storage *storage,
                                                     const struct cpir_manifest *manifest,
                                                     const struct cpir_segment *segment,
                                                     unsigned share, struct cpir_error *error);
void stored_segment_release(struct stored_segment *stored);

/* Removes the cached shares whose hashes are not among `kept`, which it sorts. */
void storage_tidy(const struct storage *storage, struct cpir_256 kept[], size_t count);
