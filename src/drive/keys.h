/* All that is derived from a drive's read key. */
#pragma once

#include "drive/crypto.h"

/* Page i of a segment is encrypted with stream i of this key. */
struct cpir_256 cpir_segment_key(const struct cpir_256 *read_key, const struct cpir_256 *salt);

struct cpir_256 cpir_catalog_key(const struct cpir_256 *read_key, const struct cpir_256 *salt);

/* The bearer token for one backend. It is the same for all readers, so it marks none. */
struct cpir_hex cpir_token(const struct cpir_256 *read_key, const struct cpir_256 *public_key,
                           unsigned share);

/* What the manifest records of a token. */
struct cpir_256 cpir_token_hash(const char *token);
