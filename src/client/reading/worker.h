/* The threads that make a client's retrievals. */
#pragma once

/* Runs until the client stops; `context` is a `struct cpir_client`. */
void *cpir_worker_run(void *context);
