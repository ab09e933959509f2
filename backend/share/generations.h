/* The generations that a backend serves, kept up with its store.
 * One thread updates it, never because of a request; any thread may look things up. */
#pragma once

#include <pthread.h>

#include "pir/routes.h"
#include "share/cache_check.h"

struct generations {
    struct storage storage;
    struct cache_check check;
    double linger; /* seconds for which a generation outlives its place in the head */
    bool has_key;
    struct cpir_256 public_key;
    struct holding held;
    /* Unless NULL, must agree before a new generation is served. It may take a few seconds. */
    bool (*is_ready)(void *context, const struct cpir_head *head, struct cpir_error *error);
    void *ready_context;
    bool has_tried_cache;
    bool index_fails;            /* to be saved in the cache */
    _Atomic time_t last_contact; /* when the store last gave a sound head; since 1970 */

    pthread_mutex_t mutex; /* for the rest */
    struct cpir_head head;
    struct loaded_generation *loaded[CPIR_MOST_SERVED]; /* the newest first */
    double named[CPIR_MOST_SERVED];                     /* when the head last named each */
    size_t count;
};

enum update {
    UPDATE_DONE,
    UPDATE_NOTHING_PUBLISHED,
    UPDATE_NOT_READY,
    UPDATE_FAILED
};

/* Reads the store's head and loads what is new. After a failure, all is served as before: in a
 * process that has just started, what the cache has whole from the last one. */
CPIR_MUST_CHECK enum update generations_update(struct generations *generations,
                                               struct cpir_error *error);

/* For the thread that updates, every CHECK_INTERVAL. */
void generations_check_cache(struct generations *generations);
void generations_close(struct generations *generations);

enum wanted_by {
    BY_MANIFEST,
    BY_CATALOG
};

/* The generation with that hash, or the newest if `hash` is NULL; for `generation_release`.
 * NULL if there is none. */
struct loaded_generation *generations_find(struct generations *generations, enum wanted_by by,
                                           const uint8_t *hash);

/* The reply to CPIR_ROUTE_HEAD, with the generations that are numbered below `end`, or all if that
 * is 0. Returns its size. */
size_t generations_describe(struct generations *generations, uint64_t end,
                            uint8_t out[CPIR_HEAD_ROOM]);

/* Whether the head names that generation as the newest, and still names the one before it. */
bool generations_keep_before(struct generations *generations, uint64_t number);
unsigned generations_share(struct generations *generations);
