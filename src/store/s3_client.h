/* Signed calls to one bucket, with retries. Any number of threads may make them. */
#pragma once

#include <pthread.h>

#include "store/remote.h"
#include "store/s3_bucket.h"
#include "store/store.h"

struct cpir_s3_client {
    struct cpir_bucket bucket;
    struct cpir_remote remote;
    pthread_mutex_t mutex;          /* for the two below */
    struct cpir_region region;      /* as the server last corrected it */
    struct cpir_s3_profile profile; /* the last that could be read */
};

struct cpir_s3_call {
    const char *method;
    const char *name;  /* of an object, without the prefix; NULL for a listing */
    const char *query; /* of a listing: encoded, and sorted by name */
    struct cpir_bytes body;
    size_t limit;         /* of the reply */
    atomic_bool *is_full; /* unless NULL, set if the call fails for lack of room */
};

/* `client` needs closing even after a failure. */
CPIR_MUST_CHECK bool cpir_s3_client_open(struct cpir_s3_client *client, const char *location,
                                         const atomic_bool *stop, struct cpir_error *error);
void cpir_s3_client_close(struct cpir_s3_client *client);

/* `reply` starts empty, and needs freeing even after a failure. */
CPIR_MUST_CHECK enum cpir_found cpir_s3_call(struct cpir_s3_client *client,
                                             const struct cpir_s3_call *call,
                                             struct cpir_buffer *reply, struct cpir_error *error);
