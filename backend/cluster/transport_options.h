/* From the flags to the options of libnats. NATS carries the queries, so beyond loopback this
 * insists on TLS and on credentials. */
#pragma once

#include <nats/nats.h>

#include "cluster/transport.h"

CPIR_MUST_CHECK bool transport_options_fill(natsOptions *options,
                                            const struct transport_settings *settings,
                                            struct cpir_error *error);

/* True for NATS_OK. Otherwise sets `error` to the library's last one on this thread. */
CPIR_MUST_CHECK bool transport_check(natsStatus status, struct cpir_error *error);
