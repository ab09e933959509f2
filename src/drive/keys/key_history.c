#include "drive/keys/key_history.h"

#include <stdlib.h>

#include "base/encoding.h"
#include "drive/keys/keys.h"

void cpir_key_history_free(struct cpir_key_history *history)
{
    free(history->keys);
    *history = (struct cpir_key_history){0};
}

/* With room for one more. */
static struct cpir_key_history copy_from(const struct cpir_key_history *history, size_t first)
{
    struct cpir_key_history copy = {cpir_alloc(history->count + 1, sizeof *copy.keys), 0};
    for (size_t i = first; i < history->count; i++)
        copy.keys[copy.count++] = history->keys[i];
    return copy;
}

struct cpir_key_history cpir_key_history_copy(const struct cpir_key_history *history)
{
    return copy_from(history, 0);
}

static struct cpir_256 add(struct cpir_256 a, struct cpir_256 b)
{
    for (size_t i = 0; i < sizeof a.bytes; i++)
        a.bytes[i] ^= b.bytes[i];
    return a;
}

static struct cpir_256 mask_of(const struct cpir_retired_key *retired,
                               const struct cpir_256 *signing_key)
{
    return cpir_derive(signing_key, &retired->salt, "cpirfs 2 key link");
}

struct cpir_256 cpir_key_history_retire(struct cpir_key_history *history, uint64_t generation,
                                        const struct cpir_256 *signing_key,
                                        const struct cpir_256 *read_key)
{
    struct cpir_256 next = cpir_256_random(), public_key = cpir_public_key(signing_key);
    struct cpir_retired_key retired = {.generation = generation, .salt = cpir_256_random()};
    retired.link = add(add(*read_key, next), mask_of(&retired, signing_key));
    for (unsigned share = 0; share < CPIR_MAX_SHARES; share++) {
        struct cpir_256 hash = cpir_token_hash(cpir_token(read_key, &public_key, share).text);
        memcpy(retired.marks[share], hash.bytes, CPIR_TOKEN_MARK_SIZE);
    }
    struct cpir_key_history longer = copy_from(history, history->count == CPIR_MOST_RETIRED_KEYS);
    longer.keys[longer.count++] = retired;
    cpir_key_history_free(history);
    *history = longer;
    return next;
}

uint64_t cpir_token_retired_at(const struct cpir_key_history *history, unsigned share,
                               const struct cpir_256 *token_hash)
{
    for (size_t i = history->count; i-- > 0;)
        if (memcmp(history->keys[i].marks[share], token_hash->bytes, CPIR_TOKEN_MARK_SIZE) == 0)
            return history->keys[i].generation;
    return 0;
}

struct cpir_256 cpir_key_history_follow(const struct cpir_key_history *history,
                                        const struct cpir_256 *signing_key,
                                        struct cpir_256 read_key, uint64_t from, uint64_t to)
{
    for (size_t i = 0; i < history->count; i++) {
        const struct cpir_retired_key *retired = &history->keys[i];
        if ((from < retired->generation) != (to < retired->generation))
            read_key = add(read_key, add(retired->link, mask_of(retired, signing_key)));
    }
    return read_key;
}

json_t *cpir_key_history_to_json(const struct cpir_key_history *history, unsigned n)
{
    json_t *list = json_array();
    for (size_t i = 0; i < history->count; i++) {
        const struct cpir_retired_key *retired = &history->keys[i];
        char marks[2 * sizeof retired->marks + 1];
        cpir_hex_encode((const uint8_t *)retired->marks, (size_t)n * CPIR_TOKEN_MARK_SIZE, marks);
        json_array_append_new(list, json_pack("{s:I, s:s, s:s, s:s}", "generation",
                                              (json_int_t)retired->generation, "salt",
                                              cpir_256_hex(&retired->salt).text, "link",
                                              cpir_256_hex(&retired->link).text, "tokens", marks));
    }
    return list;
}

bool cpir_key_history_from_json(const json_t *list, unsigned n, struct cpir_key_history *history)
{
    size_t count = json_array_size(list);
    if (!json_is_array(list) || count > CPIR_MOST_RETIRED_KEYS)
        return false;
    history->keys = cpir_alloc(count + 1, sizeof *history->keys);
    for (json_int_t generation = 0, before = 0; history->count < count; before = generation) {
        struct cpir_retired_key *retired = &history->keys[history->count];
        const char *salt = NULL, *link = NULL, *marks = NULL;
        if (json_unpack(json_array_get(list, history->count++), "{s:I, s:s, s:s, s:s}",
                        "generation", &generation, "salt", &salt, "link", &link, "tokens",
                        &marks) != 0 ||
            generation <= before || !cpir_256_parse(salt, &retired->salt) ||
            !cpir_256_parse(link, &retired->link) ||
            !cpir_hex_decode(marks, (uint8_t *)retired->marks, (size_t)n * CPIR_TOKEN_MARK_SIZE))
            return false;
        retired->generation = (uint64_t)generation;
    }
    return true;
}
