#include "drive/keys/keys.h"

#include <stdio.h>

struct cpir_256 cpir_segment_key(const struct cpir_256 *read_key, const struct cpir_256 *salt)
{
    return cpir_derive(read_key, salt, "cpirfs 1 segment");
}

struct cpir_256 cpir_catalog_key(const struct cpir_256 *read_key, const struct cpir_256 *salt)
{
    return cpir_derive(read_key, salt, "cpirfs 1 catalog");
}

struct cpir_hex cpir_token(const struct cpir_256 *read_key, const struct cpir_256 *public_key,
                           unsigned share)
{
    char purpose[32];
    snprintf(purpose, sizeof purpose, "cpirfs 1 token %u", share);
    struct cpir_256 token = cpir_derive(read_key, public_key, purpose);
    return cpir_256_hex(&token);
}

struct cpir_256 cpir_token_hash(const char *token)
{
    return cpir_hash((struct cpir_bytes){(const uint8_t *)token, strlen(token)});
}

struct cpir_256 cpir_notes_secret(const struct cpir_256 *signing_key)
{
    return cpir_derive(signing_key, &(struct cpir_256){{0}}, "cpirfs 2 notes");
}

struct cpir_256 cpir_digest_key(const struct cpir_256 *signing_key)
{
    return cpir_derive(signing_key, &(struct cpir_256){{0}}, "cpirfs 2 digest");
}

struct cpir_256 cpir_summary_key(const struct cpir_256 *signing_key, const struct cpir_256 *salt)
{
    return cpir_derive(signing_key, salt, "cpirfs 2 summary");
}
