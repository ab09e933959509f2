/* All that is derived from a drive's keys. */
#pragma once

#include "drive/keys/crypto.h"

/* These two are for format 1. */
struct cpir_256 cpir_segment_key(const struct cpir_256 *read_key, const struct cpir_256 *salt);
struct cpir_256 cpir_catalog_key(const struct cpir_256 *read_key, const struct cpir_256 *salt);

/* The bearer token for one backend. It is the same for all readers, so it marks none. */
struct cpir_hex cpir_token(const struct cpir_256 *read_key, const struct cpir_256 *public_key,
                           unsigned share);

/* What the manifest records of a token. */
struct cpir_256 cpir_token_hash(const char *token);

/* What only the owner can work out. */
struct cpir_256 cpir_notes_secret(const struct cpir_256 *signing_key);
struct cpir_256 cpir_digest_key(const struct cpir_256 *signing_key);
struct cpir_256 cpir_summary_key(const struct cpir_256 *signing_key, const struct cpir_256 *salt);
