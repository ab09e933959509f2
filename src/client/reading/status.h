/* The state of a client or of a drive, as `cpirfs status --json` prints it. */
#pragma once

#include <sys/ioctl.h>

#include "client/backends/loader.h"
#include "client/reading/client.h"
#include "client/verdict_report.h"

/* A mount answers this on its root directory with JSON text, so that it needs no file for it. */
#define CPIR_STATUS_ROOM 16000
#define CPIR_STATUS_IOCTL _IOR('P', 0xC1, char[CPIR_STATUS_ROOM])

/* Both are for json_decref(). `generation` is NULL if there is none to read. */
json_t *cpir_status_of_client(struct cpir_client *client);
json_t *cpir_status_of_drive(const struct cpir_loader *loader,
                             const struct cpir_generation *generation,
                             const struct cpir_facts *facts);

/* As text that fits CPIR_STATUS_ROOM, if need be without the backends and the least findings. For
 * free(), or NULL. */
char *cpir_status_text(struct cpir_client *client);

struct cpir_verdict cpir_verdict_of_client(struct cpir_client *client);
