/* Reads a source's files into pages. */
#pragma once

#include "owner/source.h"
#include "owner/writer.h"

/* Writes each file that has no place yet, in the order of a walk, and gives it one. They have
 * `bytes` in all. A file that changes while it is read is read again, a few times. */
CPIR_MUST_CHECK bool cpir_pack_source(struct cpir_source *source,
                                      const struct cpir_manifest *manifest,
                                      struct cpir_writer *writer, uint64_t bytes,
                                      struct cpir_error *error);
