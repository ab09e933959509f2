/* The head: a store's one mutable object, signed by the owner. It says which drive and share the
 * store holds, and names the manifests of its newest two generations. */
#pragma once

#include "drive/format.h"

#define CPIR_HEAD_SIZE 208

/* Readers take up to this much, so that a longer head of a later version is named as such. */
#define CPIR_HEAD_ROOM 4096

struct cpir_generation_ref {
    uint64_t number; /* from 1; 0 for none */
    struct cpir_object manifest;
};

struct cpir_head {
    unsigned format; /* of the current generation; the previous may have an older one */
    struct cpir_256 public_key;
    unsigned share;
    struct cpir_generation_ref current;
    struct cpir_generation_ref previous;
    uint8_t encoded[CPIR_HEAD_SIZE]; /* what it was decoded from, with the signature */
};

void cpir_head_encode(const struct cpir_head *head, const struct cpir_256 *signing_key,
                      uint8_t out[CPIR_HEAD_SIZE]);

/* Checks the signature against the key in the head; the caller checks whose key that is. */
CPIR_MUST_CHECK bool cpir_head_decode(struct cpir_bytes bytes, struct cpir_head *head,
                                      struct cpir_error *error);

/* Checks that the head is that of the given drive and share. */
CPIR_MUST_CHECK bool cpir_head_check(const struct cpir_head *head,
                                     const struct cpir_256 *public_key, unsigned share,
                                     struct cpir_error *error);

static inline bool cpir_same_generation(const struct cpir_generation_ref *a,
                                        const struct cpir_generation_ref *b)
{
    return cpir_256_equal(&a->manifest.hash, &b->manifest.hash);
}
