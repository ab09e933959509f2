/* The state of a client or of a drive's backends, as `cpirfs status --json` prints it. */
#pragma once

#include <jansson.h>
#include <sys/ioctl.h>

#include "client/reading/client.h"

/* A mount answers this on its root directory with JSON text, so that it needs no file for it. */
#define CPIR_STATUS_ROOM 16000
#define CPIR_STATUS_IOCTL _IOR('P', 0xC1, char[CPIR_STATUS_ROOM])

/* Both are for json_decref(). */
json_t *cpir_status_of_client(struct cpir_client *client);
json_t *cpir_status_of_backends(struct cpir_pool *pool, const struct cpir_config *config);

/* Adds the generation that is read, which may be none, and how it stands to those on offer. */
void cpir_status_put_generation(json_t *status, const struct cpir_generation_ref *generation,
                                const struct cpir_standing *standing);
