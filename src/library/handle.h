/* What the library's functions share: the open drive, and the thread's error. */
#pragma once

#include "client/reading/client.h"
#include "library/cpirfs.h"

struct cpirfs_drive {
    struct cpir_client *client;
    atomic_uint users; /* its owner, and each open file and directory */
};

/* The calling thread's message. */
struct cpir_error *cpir_library_error(void);

/* Sets errno, and the message to `subject` and what the number means. Returns false. */
bool cpir_library_fail(int number, const char *subject);

/* Whether a thread of the library is stuck for want of memory; if so, fails with ENOMEM. Fit for a
 * `cpir_interrupt`. */
bool cpir_library_is_stuck(void *unused);

/* The newest generation, for `cpir_generation_release`, and the node at `path` in it; or NULL. */
struct cpir_generation *cpir_library_find(cpirfs_drive *drive, const char *path, bool follow,
                                          uint32_t *node);

/* `info` may be NULL. */
void cpir_library_describe(const struct cpir_node *node, struct cpirfs_info *info);
