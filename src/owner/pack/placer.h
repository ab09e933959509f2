/* Decides where the stored bytes of each file go, one file at a time. In format 2 it keeps size
 * classes apart: small files wait in memory until they fill a segment with others of their class,
 * and a large one gets segments of its own. For one thread. */
#pragma once

#include "owner/pack/writer.h"

struct cpir_placer;

struct cpir_placer *cpir_placer_new(struct cpir_writer *writer,
                                    const struct cpir_manifest *manifest);
void cpir_placer_free(struct cpir_placer *placer);

/* Starts a file of at most `size` stored bytes: exactly so many, where nothing is compressed.
 * `origin` is as for the writer. */
void cpir_placer_begin(struct cpir_placer *placer, uint64_t size, uint64_t origin);
CPIR_MUST_CHECK bool cpir_placer_append(struct cpir_placer *placer, struct cpir_bytes bytes,
                                        struct cpir_error *error);

/* Ends it; with NULL for `node`, nothing will lie there. The node gets its `first_page`, `offset`
 * and, in format 1, `tail_hash`, at the latest from `cpir_placer_flush`, and must not move. */
CPIR_MUST_CHECK bool cpir_placer_end(struct cpir_placer *placer, struct cpir_node *node,
                                     struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_placer_flush(struct cpir_placer *placer, struct cpir_error *error);
