/* The backend's two HTTP servers: for readers, and for metrics. */
#pragma once

#include "backend.h"

struct server_settings {
    const char *listen;
    const char *metrics; /* these may be NULL */
    const char *tls_cert;
    const char *tls_key;
};

struct server {
    struct MHD_Daemon *readers;
    struct MHD_Daemon *metrics;
};

/* `server` starts as zeros, and needs stopping even after a failure. */
CPIR_MUST_CHECK bool server_start(struct server *server, struct backend *backend,
                                  const struct server_settings *settings, struct cpir_error *error);

/* Reads the certificate and its key again, and logs the outcome. */
void server_reload(const struct server_settings *settings);

/* Takes no more connections, and lets the requests in progress finish first. */
void server_stop(struct server *server, struct backend *backend);
