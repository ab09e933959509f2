/* A listening socket from ADDRESS:PORT. */
#pragma once

#include <netdb.h>

#include "base/error.h"

struct cpir_listener {
    int socket;
    bool loopback;
    char address[NI_MAXHOST + NI_MAXSERV + 3]; /* as bound, so port 0 shows what it became */
};

/* An IPv6 address stands in brackets; no address at all means every interface. */
CPIR_MUST_CHECK bool cpir_listener_open(struct cpir_listener *listener, const char *text,
                                        struct cpir_error *error);
