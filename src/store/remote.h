/* HTTP as the remote stores use it: one request at a time, tried again while that may help. */
#pragma once

#include "base/http.h"

struct cpir_remote {
    struct cpir_http *http;
    char *ca_file;
    const atomic_bool *stop;
};

/* `ca_file` and `stop` may be NULL. */
void cpir_remote_start(struct cpir_remote *remote, const char *ca_file, const atomic_bool *stop);
void cpir_remote_end(struct cpir_remote *remote);

/* Sends `request` once. `reply` is replaced by what arrives, which is at most `limit` bytes. */
void cpir_remote_send(const struct cpir_remote *remote, struct cpir_request *request, size_t limit,
                      struct cpir_buffer *reply);

/* Whether a failed request's status is the store's answer. If not, its `problem` says all. */
static inline bool cpir_store_refused(const struct cpir_request *request)
{
    return request->status >= 300 && request->status != 407;
}

/* Whether a failed request met throttling, a server's trouble or a broken connection. */
bool cpir_failure_may_pass(const struct cpir_request *request);

/* The failures of one call so far. Starts as zero. */
struct cpir_backoff {
    unsigned failures;
    unsigned stalls;
};

/* Waits before the next try. Returns false if there is to be none, and then adds the reason to
 * `error`, which says how `request` failed. */
CPIR_MUST_CHECK bool cpir_remote_back_off(const struct cpir_remote *remote,
                                          struct cpir_backoff *backoff,
                                          const struct cpir_request *request,
                                          struct cpir_error *error);
