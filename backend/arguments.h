/* The command line of cpirfs-backend. */
#pragma once

#include "http/server.h"

struct arguments {
    struct server_settings server;
    struct role_settings role;
    const char *store;
    const char *cache_directory;
    uint64_t memory;
    bool has_key;
    struct cpir_256 public_key;
    double refresh;
    double linger;
    double idle;
    double batch_wait;
    uint64_t threads;
    uint64_t connections;
    uint64_t pending_bytes;
};

CPIR_MUST_CHECK bool arguments_parse(int argc, char **argv, struct arguments *arguments,
                                     struct cpir_error *error);
