/* The lower half of a reader: the bytes of its file as they are stored. */
#pragma once

#include "client/reading/client_state.h"

/* What does not change while a reader is open. */
struct cpir_stored_file {
    struct cpir_client *client;
    uint64_t content;
    const struct cpir_framing *framing;
};

struct cpir_stored_file cpir_reader_file(const struct cpir_reader *reader);

/* Holds at least the first of the `size` bytes at `offset`. Returns as `cpir_reader_pread` does,
 * and holds nothing after a failure. */
CPIR_MUST_CHECK int cpir_reader_hold_stored(struct cpir_reader *reader, uint64_t offset,
                                            size_t size, const struct cpir_interrupt *interrupt,
                                            struct cpir_held_bytes *held, struct cpir_error *error);
void cpir_held_bytes_release(struct cpir_client *client, const struct cpir_held_bytes *held);

/* Fills `out` if all of its pages are in memory. That does not count as reading them. */
CPIR_MUST_CHECK bool cpir_reader_peek_stored(struct cpir_reader *reader, uint64_t offset,
                                             struct cpir_buffer out);

/* After ESTALE: a reader of the same content as the drive stores it now, after an upgrade or a
 * rewrite. It closes with `reader`. Returns 0, ESTALE or EINTR. */
CPIR_MUST_CHECK int cpir_reader_successor(struct cpir_reader *reader,
                                          const struct cpir_interrupt *interrupt,
                                          struct cpir_reader **successor);
