/* The generations that a backend serves, kept up with its store.
 * One thread updates it, never because of a request; any thread may look things up. */
#pragma once

#include <pthread.h>

#include "pir/routes.h"
#include "served.h"

struct holding {
    struct shelf shelf;
    const atomic_bool *stop;
    double linger; /* seconds for which a generation outlives its place in the head */
    bool has_key;
    struct cpir_256 public_key;

    pthread_mutex_t mutex; /* for the rest */
    struct cpir_head head;
    uint8_t raw_head[CPIR_HEAD_SIZE];
    struct served *served[CPIR_MOST_SERVED]; /* the newest first */
    double named[CPIR_MOST_SERVED];          /* when the head last named each */
    size_t count;
};

enum update {
    UPDATE_DONE,
    UPDATE_NOTHING_PUBLISHED,
    UPDATE_FAILED
};

/* Reads the store's head and loads what is new. After a failure, all is served as before. */
CPIR_MUST_CHECK enum update holding_update(struct holding *holding, struct cpir_error *error);
void holding_close(struct holding *holding);

enum wanted_by {
    BY_MANIFEST,
    BY_CATALOG
};

/* The generation with that hash, or the newest if `hash` is NULL; for `served_release`.
 * NULL if there is none. */
struct served *holding_find(struct holding *holding, enum wanted_by by, const uint8_t *hash);

/* The reply to CPIR_ROUTE_HEAD. Returns its size. */
size_t holding_describe(struct holding *holding, uint8_t out[CPIR_HEAD_ROOM]);
unsigned holding_share(struct holding *holding);
