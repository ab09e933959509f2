/* Reads a source's files into pages. */
#pragma once

#include "owner/pack/writer.h"
#include "owner/source/source.h"

/* Gives the source's catalog a dictionary for the files that have no place yet, unless it has one
 * or none would pay. */
CPIR_MUST_CHECK bool cpir_train_on_source(struct cpir_source *source, unsigned level,
                                          struct cpir_error *error);

/* Writes each file that has no place yet, in the order of a walk, and gives it one. They have
 * `bytes` in all, and take `*stored`. A file that changes while it is read is read again, a few
 * times; of one that keeps growing, the beginning is taken with a warning. */
CPIR_MUST_CHECK bool cpir_read_source(struct cpir_source *source,
                                      const struct cpir_256 *signing_key,
                                      const struct cpir_manifest *manifest,
                                      struct cpir_writer *writer, uint64_t bytes, uint64_t *stored,
                                      struct cpir_error *error);
