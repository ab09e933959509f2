/* Predicts what a source's files would take when compressed, from a sample of their frames. */
#pragma once

#include "owner/source/source.h"

/* Sets the `stored_size` of each file that has no place, and `*stored` to their sum. That is exact
 * up to 32 MiB, but for files with the same content, which count each. */
CPIR_MUST_CHECK bool cpir_estimate_source(struct cpir_source *source, unsigned level,
                                          uint64_t *stored, struct cpir_error *error);
