/* The primitives that the formats use, all from libcrypto. Any thread may call them.
 * Those that can only fail if libcrypto itself is broken end the process instead. */
#pragma once

#include <string.h>

#include "base/memory.h"

#define CPIR_SIGNATURE_SIZE 64
#define CPIR_SEAL_TAG_SIZE 16

/* A hash, a key or a salt: they are all 256 bits. */
struct cpir_256 {
    uint8_t bytes[32];
};

struct cpir_hex {
    char text[2 * sizeof(struct cpir_256) + 1];
};

static inline bool cpir_256_equal(const struct cpir_256 *a, const struct cpir_256 *b)
{
    return memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

struct cpir_256 cpir_256_random(void);
struct cpir_hex cpir_256_hex(const struct cpir_256 *value);
CPIR_MUST_CHECK bool cpir_256_parse(const char *hex, struct cpir_256 *value);

/* SHA-256. */
struct cpir_256 cpir_hash(struct cpir_bytes bytes);
CPIR_MUST_CHECK bool cpir_has_hash(struct cpir_bytes bytes, const struct cpir_256 *hash);

/* The same of bytes that come in pieces. A hasher starts as zeros, and is so again at its end. */
struct cpir_hasher {
    struct evp_md_ctx_st *state;
};

void cpir_hasher_add(struct cpir_hasher *hasher, struct cpir_bytes piece);
struct cpir_256 cpir_hasher_end(struct cpir_hasher *hasher);
void cpir_hasher_free(struct cpir_hasher *hasher);
#define CPIR_HASHER CPIR_SCOPED(cpir_hasher_free) struct cpir_hasher

/* HMAC-SHA-256. */
struct cpir_256 cpir_hmac(struct cpir_bytes key, struct cpir_bytes message);

/* HKDF-SHA-256. */
struct cpir_256 cpir_derive(const struct cpir_256 *key, const struct cpir_256 *salt,
                            const char *purpose);

/* AES-256-CTR in place, on the `stream`-th of the key's 2^64 key streams. Its own inverse. */
void cpir_apply_stream(const struct cpir_256 *key, uint64_t stream, uint8_t *data, size_t size);

/* AES-256 on each 16 bytes in place. Equal blocks stay equal, so it is only for naming things. */
void cpir_permute_blocks(const struct cpir_256 *key, uint8_t *data, size_t size);

/* AES-256-GCM in place, with the tag behind the `size` bytes. The nonce is zero: a key seals
 * one message only. */
void cpir_seal(const struct cpir_256 *key, uint8_t *data, size_t size);
CPIR_MUST_CHECK bool cpir_unseal(const struct cpir_256 *key, uint8_t *data, size_t size);

/* Ed25519; any 256 bits are a signing key. */
struct cpir_256 cpir_public_key(const struct cpir_256 *signing_key);
void cpir_sign(const struct cpir_256 *signing_key, struct cpir_bytes message,
               uint8_t signature[CPIR_SIGNATURE_SIZE]);
CPIR_MUST_CHECK bool cpir_is_signed(const struct cpir_256 *public_key, struct cpir_bytes message,
                                    const uint8_t signature[CPIR_SIGNATURE_SIZE]);
