/* Parallel HTTP requests on kept connections.
 *
 * Nothing that is sent marks the sender: no user agent, cookie or TLS session ticket. Redirects
 * are not followed, and a body is never sent twice. A .onion name goes only to a socks5h:// proxy.
 *
 * A change of network kills every connection without a word. So once a connection that had worked
 * breaks or falls silent, no pool of the process uses the ones that it kept from before. */
#pragma once

#include <stdatomic.h>

#include "base/key_pin.h"
#include "base/memory.h"
#include "base/url.h"

#define CPIR_HTTP_BODY_TYPE "application/octet-stream"
#define CPIR_HTTP_TOO_SLOW "far slower than the others"

/* Bytes of HTTP, headers included, counted as they move. */
struct cpir_http_traffic {
    _Atomic uint64_t up;
    _Atomic uint64_t down;
};

struct cpir_http_settings {
    const char *ca_file;               /* NULL for the system's authorities */
    const char *authorities;           /* in PEM, for when there is no `ca_file`; or NULL */
    const char *proxy;                 /* NULL for what the environment says */
    double patience;                   /* seconds without progress after which a request fails */
    const atomic_bool *stop;           /* once true, requests fail promptly; may be NULL */
    struct cpir_http_traffic *traffic; /* of all requests; pools may share it; may be NULL */

    /* What has left this machine may still wait in a relay or a proxy, where we cannot watch it.
     * It counts as moving for as long as a link of this many bytes a second, shared among the
     * process's uploads, would need for it. With 0, what has left has arrived. */
    double slowest_uplink;
};

/* Takes a successful reply's body in order, and returns how many bytes of `piece` it took. Taking
 * fewer than all pauses the transfer. The rest is offered again on every turn of `cpir_http_run`:
 * at once after any transfer has moved or ended, and otherwise several times a second. Only the
 * watch and `stop` end a pause that lasts. It runs on the thread of `cpir_http_run`. */
struct cpir_http_sink {
    size_t (*take)(void *context, struct cpir_bytes piece);
    void *context;
};

struct cpir_request {
    const struct cpir_url *server;
    const char *pin;    /* "sha256//..." of the server's key, which then suffices; or NULL */
    const char *method; /* NULL for POST if there is a body, else GET */
    const char *path;   /* appended to the server's URL as it is */
    const char *token;  /* a bearer token, or NULL */
    const char *const *headers; /* more lines, ending in NULL; or NULL */
    const char *wanted_header;  /* of the reply, to be copied to `header`; or NULL */
    struct cpir_bytes body;

    /* The caller's room, and a longer reply fails. With `data` NULL, `size` is only a limit:
     * room is allocated as the reply comes, and is the caller's to free whatever happens. */
    struct cpir_buffer reply;
    struct cpir_http_sink sink; /* if set, it stands in for `reply.data` */

    /* These two and `received` are kept up to date while the request runs. */
    bool paused;           /* by the sink */
    double paused_seconds; /* in all; they do not count against the patience */

    bool ok;            /* status 2xx, and the whole reply has arrived */
    bool too_long;      /* for `reply` */
    bool lasting;       /* trying again will not help, as with a bad certificate */
    bool stalled;       /* it made no progress for as long as the patience lasts */
    long status;        /* 0 if there was none */
    size_t received;    /* of `reply`, or taken by the sink */
    double seconds;     /* that it took */
    double moving;      /* the seconds until its last progress */
    double retry_after; /* the seconds that the server asks us to wait, or 0 */
    uint64_t wire_up;   /* bytes of HTTP, headers included */
    uint64_t wire_down;
    struct cpir_key_pin key; /* of the server, if it has no `pin` and replied on a new connection */
    char header[256];        /* empty if the reply had none */
    char problem[320];       /* unless `ok`; not yet escaped */
    char refusal[2048];      /* the start of the reply, if the status is not 2xx */
};

static inline bool cpir_request_has_ended(const struct cpir_request *request)
{
    return request->seconds > 0;
}

/* Whether it succeeded with a reply that fills the caller's room. */
static inline bool cpir_request_is_whole(const struct cpir_request *request)
{
    return request->ok && request->received == request->reply.size;
}

/* A pool of connections, for any number of threads. */
struct cpir_http;

/* What is pointed to in `settings` must outlive the pool. */
struct cpir_http *cpir_http_new(const struct cpir_http_settings *settings);
void cpir_http_free(struct cpir_http *http);

/* Asked several times a second, `seconds` after the start, whether the requests that are still
 * running should fail as too slow. */
struct cpir_http_watch {
    bool (*gives_up)(void *context, double seconds);
    void *context;
};

/* Starts the requests in order, and returns when each has succeeded or failed. Less than a KiB a
 * second is no progress. `watch` may be NULL. */
void cpir_http_run(struct cpir_http *http, struct cpir_request requests[], size_t count,
                   const struct cpir_http_watch *watch);
