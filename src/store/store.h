/* A store keeps named objects and does nothing else. Names look like "head" or "segments/1f...".
 * Calls block, and any number of threads may make them at once. Errors name the store. */
#pragma once

#include <stdatomic.h>

#include "base/memory.h"

struct cpir_store {
    const struct cpir_store_kind *kind;
    char *label;           /* the location, for messages; it holds no secret */
    const char *directory; /* the path of a directory store, else NULL */
    _Atomic uint64_t bytes_read;
    atomic_bool is_full; /* a write has failed for lack of room; only the caller clears this */
};

enum cpir_found {
    CPIR_FOUND,
    CPIR_MISSING, /* the store works, and has no such object */
    CPIR_TOO_LONG,
    CPIR_FAILED,
};

struct cpir_listed {
    char *name; /* with its folder */
    uint64_t size;
    double modified; /* seconds since 1970, by the store's clock */
};

struct cpir_listing {
    struct cpir_listed *objects; /* sorted by name */
    size_t count;
    size_t capacity;
};

/* What each kind of store implements. Its errors leave out the label and the object's name. */
struct cpir_store_kind {
    enum cpir_found (*get)(struct cpir_store *store, const char *name, size_t limit,
                           struct cpir_buffer *content, struct cpir_error *error);
    /* These three are NULL in a store that is only for reading. */
    bool (*put)(struct cpir_store *store, const char *name, struct cpir_bytes content,
                struct cpir_error *error);
    bool (*remove)(struct cpir_store *store, const char *name, struct cpir_error *error);
    bool (*list)(struct cpir_store *store, const char *folder, struct cpir_listing *listing,
                 struct cpir_error *error);
    void (*close)(struct cpir_store *store);
};

/* `location` is a directory, s3://bucket/prefix or, for reading only, an http(s) URL. Nothing is
 * sent yet. Once `*stop` is true, calls fail promptly; `stop` may be NULL. */
CPIR_MUST_CHECK struct cpir_store *cpir_store_open(const char *location, const atomic_bool *stop,
                                                   struct cpir_error *error);
void cpir_store_close(struct cpir_store *store);

/* Reads a whole object of at most `limit` bytes. `error` is set unless it is found. */
CPIR_MUST_CHECK enum cpir_found cpir_store_get(struct cpir_store *store, const char *name,
                                               size_t limit, struct cpir_buffer *content,
                                               struct cpir_error *error);

/* Creates or replaces an object, durably, and whole or not at all. */
CPIR_MUST_CHECK bool cpir_store_put(struct cpir_store *store, const char *name,
                                    struct cpir_bytes content, struct cpir_error *error);

/* Removing what is not there succeeds. */
CPIR_MUST_CHECK bool cpir_store_remove(struct cpir_store *store, const char *name,
                                       struct cpir_error *error);

/* The objects directly in `folder`, such as "segments". `listing` needs freeing even after a
 * failure. */
CPIR_MUST_CHECK bool cpir_store_list(struct cpir_store *store, const char *folder,
                                     struct cpir_listing *listing, struct cpir_error *error);

void cpir_listing_add(struct cpir_listing *listing, const char *name, uint64_t size,
                      double modified);
const struct cpir_listed *cpir_listing_find(const struct cpir_listing *listing, const char *name);
void cpir_listing_free(struct cpir_listing *listing);
#define CPIR_LISTING CPIR_SCOPED(cpir_listing_free) struct cpir_listing
