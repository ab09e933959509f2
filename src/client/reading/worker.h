/* The threads that make a client's retrievals. */
#pragma once

#include "client/reading/client_state.h"

/* Runs until the client stops; `context` is a `struct cpir_client`. */
void *cpir_worker_run(void *context);

/* Ends the retries that wait for a slot, so that none names a generation that has been left. The
 * caller holds the client's mutex. */
void cpir_drop_retries(struct cpir_client *client);
