/* A drive, open for private reading. Any thread may call these functions. */
#pragma once

#include "client/backends/generation.h"
#include "client/config.h"

struct cpir_client;

enum cpir_client_use {
    CPIR_TO_MOUNT, /* also logs why reads fail */
    CPIR_TO_READ,
    CPIR_TO_LIST, /* only the catalog: no query is ever sent */
};

/* `options` is a list as after -o, or NULL. Errors name the drive file. */
CPIR_MUST_CHECK struct cpir_client *cpir_client_open(const char *drive_path, const char *options,
                                                     enum cpir_client_use use,
                                                     struct cpir_error *error);

/* The same in a second step, for a program that gives up its rights once it has read the drive
 * file. Takes over `config`, and leaves it empty. */
CPIR_MUST_CHECK struct cpir_client *
cpir_client_start(struct cpir_config *config, enum cpir_client_use use, struct cpir_error *error);

/* Prompt, whatever the backends do; dummies that are still owed are not sent. No file may be open.
 */
void cpir_client_close(struct cpir_client *client);

static inline void cpir_client_close_at(struct cpir_client *const *client)
{
    if (*client != NULL)
        cpir_client_close(*client);
}

#define CPIR_CLIENT CPIR_SCOPED(cpir_client_close_at) struct cpir_client

/* Promises that no more files will be opened, and that the open ones are only read onwards. The
 * client then leaves its backends as soon as it holds the rest, so that they cannot time a slow
 * program. */
void cpir_client_expect_no_more(struct cpir_client *client);

/* Waits until all that is owed has been sent, unless the backends keep failing. Cover ends as a
 * burst does. Any file that is open must have been read to its end. */
void cpir_client_drain(struct cpir_client *client);

/* Drains, and closes the connections, so that backends cannot time what the caller does next. For
 * the one thread that reads. What is cached can still be read, and a miss connects again. */
void cpir_client_leave(struct cpir_client *client);

/* Lives as long as the client. */
const struct cpir_config *cpir_client_config(const struct cpir_client *client);

/* The generation that is being read, for `cpir_generation_release`. */
struct cpir_generation *cpir_client_generation(struct cpir_client *client);
