/* The read keys that a drive had before, as its manifest lists them. Anyone can tell from the list
 * that a token is an old one. With the signing key, each read key also leads to the others. */
#pragma once

#include <jansson.h>

#include "code/code.h"
#include "drive/keys/crypto.h"

#define CPIR_MOST_RETIRED_KEYS 64 /* older ones are forgotten */
#define CPIR_TOKEN_MARK_SIZE 4

struct cpir_retired_key {
    uint64_t generation; /* the first under the next key */
    struct cpir_256 salt;
    struct cpir_256 link; /* this key XOR the next, masked for the owner */
    uint8_t marks[CPIR_MAX_SHARES][CPIR_TOKEN_MARK_SIZE]; /* how its tokens' hashes begin */
};

/* All zero is the empty history. */
struct cpir_key_history {
    struct cpir_retired_key *keys; /* the oldest first */
    size_t count;
};

void cpir_key_history_free(struct cpir_key_history *history);
struct cpir_key_history cpir_key_history_copy(const struct cpir_key_history *history);

/* Records that `read_key` is replaced from `generation` on, and returns its successor. */
struct cpir_256 cpir_key_history_retire(struct cpir_key_history *history, uint64_t generation,
                                        const struct cpir_256 *signing_key,
                                        const struct cpir_256 *read_key);

/* The generation from which the token with that hash is no longer good; 0 if it is not listed. */
uint64_t cpir_token_retired_at(const struct cpir_key_history *history, unsigned share,
                               const struct cpir_256 *token_hash);

/* Turns the read key of generation `from` into that of generation `to`, earlier or later. The
 * result is wrong if a key between them is forgotten. */
struct cpir_256 cpir_key_history_follow(const struct cpir_key_history *history,
                                        const struct cpir_256 *signing_key,
                                        struct cpir_256 read_key, uint64_t from, uint64_t to);

/* For a drive of `n` shares. `history` starts empty, and needs freeing even after a failure. */
json_t *cpir_key_history_to_json(const struct cpir_key_history *history, unsigned n);
CPIR_MUST_CHECK bool cpir_key_history_from_json(const json_t *list, unsigned n,
                                                struct cpir_key_history *history);
