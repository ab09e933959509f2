/* The threads that make a client's retrievals. */
#pragma once

/* Runs until the client stops; `client` is a `struct cpir_client`. */
void *cpir_worker_run(void *client);
