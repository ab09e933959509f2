/* Whole reads and writes of local files. */
#pragma once

#include <sys/types.h>

#include "base/memory.h"

/* For CPIR_SCOPED on a descriptor; negative means none. Preserves errno. */
void cpir_close_at(const int *descriptor);
#define CPIR_CLOSED CPIR_SCOPED(cpir_close_at)

/* Reads until `size` bytes or the end of the file. Returns the count, or -1 with errno set. */
CPIR_MUST_CHECK ssize_t cpir_read_fully(int descriptor, uint8_t *out, size_t size);

/* False with errno set. */
CPIR_MUST_CHECK bool cpir_write_fully(int descriptor, struct cpir_bytes bytes);

/* Reads a file or pipe of at most `limit` bytes. A NUL follows the content, not counted in its
 * size. The error names the path. */
CPIR_MUST_CHECK bool cpir_read_small_file(const char *path, size_t limit,
                                          struct cpir_buffer *content, struct cpir_error *error);

/* Creates a file for its owner alone and syncs it. Fails if it exists; leaves nothing on failure.
 */
CPIR_MUST_CHECK bool cpir_create_private_file(const char *path, struct cpir_bytes content,
                                              struct cpir_error *error);

/* The same, but it takes the place of any file at `path`, all at once. */
CPIR_MUST_CHECK bool cpir_replace_private_file(const char *path, struct cpir_bytes content,
                                               struct cpir_error *error);

/* Warns if anyone can read this file, which holds a key. A group may have been let in on purpose.
 */
void cpir_warn_if_exposed(const char *path);

/* `path` if it is absolute, else `path` as seen from the directory that holds the file `beside`,
 * or from the current one if that is NULL. The result is for free(). */
char *cpir_absolute_path(const char *path, const char *beside);

/* As mkdir -p. Adds to `*created`, unless NULL, how many of the last components are new. */
CPIR_MUST_CHECK bool cpir_make_directories(const char *path, mode_t mode, unsigned *created,
                                           struct cpir_error *error);

/* Lets the process hold as many descriptors as the system allows it. */
void cpir_raise_descriptor_limit(void);
