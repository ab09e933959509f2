/* An open file. It keeps its bytes when the drive moves on, for as long as the newest generation
 * holds them anywhere, and holds no catalog. Several threads may read it at once. */
#pragma once

#include <sys/uio.h>

#include "client/reading/client.h"
#include "client/reading/kept_file.h"

struct cpir_reader;

/* Asked several times a second while a call waits; may be NULL. */
struct cpir_interrupt {
    bool (*is_requested)(void *context);
    void *context;
};

/* `node` is a regular file of `generation`. NULL only if interrupted. */
CPIR_MUST_CHECK struct cpir_reader *cpir_reader_open(struct cpir_client *client,
                                                     struct cpir_generation *generation,
                                                     uint32_t node,
                                                     const struct cpir_interrupt *interrupt);

/* The same for a file that may have left the catalog. The reader makes its own copy. */
CPIR_MUST_CHECK struct cpir_reader *cpir_reader_open_kept(struct cpir_client *client,
                                                          const struct cpir_kept_file *file,
                                                          const struct cpir_interrupt *interrupt);
void cpir_reader_close(struct cpir_reader *reader);

/* For a file that is opened by a program whose other files are not known. If the catalog has a
 * list for it, as for a web page, the first miss among those files brings them all. */
void cpir_reader_expect_list(const struct cpir_reader *reader);

uint64_t cpir_reader_size(const struct cpir_reader *reader);

/* Fills `out` with the `size` bytes at `offset`, which lie within the file. All of them are
 * verified. Returns 0, or EINTR, or with `error` EIO or ESTALE. */
CPIR_MUST_CHECK int cpir_reader_pread(struct cpir_reader *reader, void *out, size_t size,
                                      uint64_t offset, const struct cpir_interrupt *interrupt,
                                      struct cpir_error *error);

/* The parts are only for reading, and only until it returns. The reader may be closed meanwhile. */
typedef void cpir_deliver(void *context, const struct iovec parts[], size_t count);

/* The same without the copy: if it returns 0, it has shown `deliver` all the bytes at once, where
 * they lie in the cache. They hold their place there while it waits for the rest. */
CPIR_MUST_CHECK int cpir_reader_lend(struct cpir_reader *reader, size_t size, uint64_t offset,
                                     const struct cpir_interrupt *interrupt, cpir_deliver *deliver,
                                     void *context, struct cpir_error *error);
