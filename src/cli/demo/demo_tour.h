/* What the demo does once the drive can be read: it reads a file, and shows what that took. */
#pragma once

#include <sys/types.h>

#include "client/reading/client.h"

struct cpir_tour {
    struct cpir_client *client; /* the gateway's */
    const char *url;
    const char *mountpoint; /* NULL without FUSE, and the file is then read from `url` */
    pid_t backend;          /* one that the user may kill */
};

CPIR_MUST_CHECK bool cpir_demo_tour(const struct cpir_tour *tour, struct cpir_error *error);
