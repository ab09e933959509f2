/* The bytes of a stream that may be compressed with gzip, bzip2, xz or zstd. */
#pragma once

#include "base/error.h"
#include "base/memory.h"

struct cpir_unpacker;

/* NULL on failure. The descriptor stays the caller's. */
CPIR_MUST_CHECK struct cpir_unpacker *cpir_unpacker_new(int descriptor, struct cpir_error *error);
void cpir_unpacker_free(struct cpir_unpacker *unpacker);

/* The next bytes, which last until the next call. There are none at the end, and only by then have
 * all checksums been compared. */
CPIR_MUST_CHECK bool cpir_unpack(struct cpir_unpacker *unpacker, struct cpir_bytes *bytes,
                                 struct cpir_error *error);
