/* The NATS servers that the flags name, and connecting to one of them. NATS carries the queries, so
 * beyond loopback this insists on TLS and on credentials. */
#pragma once

#include <nats/nats.h>

#include "base/error.h"

#define MOST_SERVERS 16

struct nats_settings {
    const char *urls;    /* separated by commas */
    const char *ca_file; /* these may be NULL */
    const char *cert_file;
    const char *key_file;
    const char *credentials_file;
};

struct nats_server {
    char *url;
    char *host; /* that its certificate must name */
    natsOptions *options;

    /* For the thread that connects. */
    double next_attempt;
    struct cpir_error reported;
};

struct servers {
    struct nats_server all[MOST_SERVERS];
    size_t count;
};

/* `name` is ours, for the servers' logs. `servers` starts as zeros, and needs freeing even after a
 * failure. It changes the environment for a moment, so no other thread may be using that. */
CPIR_MUST_CHECK bool servers_prepare(struct servers *servers, const struct nats_settings *settings,
                                     const char *name, struct cpir_error *error);
void servers_free(struct servers *servers);

enum connect_result {
    CONNECT_DONE,
    CONNECT_FAILED,
    CONNECT_REFUSED, /* over TLS or credentials, which waiting is unlikely to mend */
};

/* Takes a few seconds at most. The connection ends for good when it breaks. */
CPIR_MUST_CHECK enum connect_result server_connect(const struct nats_server *server,
                                                   natsConnection **connection,
                                                   struct cpir_error *error);
