#include "owner/pack/salt.h"

#include <stdlib.h>

#include "base/encoding.h"
#include "drive/keys/keys.h"

#define START_SIZE sizeof(uint64_t)

static struct cpir_256 mix(const struct cpir_256 *key, const void *bytes, size_t size)
{
    return cpir_hmac((struct cpir_bytes){key->bytes, sizeof key->bytes},
                     (struct cpir_bytes){bytes, size});
}

static struct cpir_256 mix_number(const struct cpir_256 *key, uint64_t number)
{
    uint8_t bytes[sizeof number];
    cpir_put_number(bytes, sizeof bytes, number);
    return mix(key, bytes, sizeof bytes);
}

static uint64_t start_of(const struct cpir_256 *salt)
{
    return cpir_get_number(salt->bytes, START_SIZE);
}

static int by_number(const void *a, const void *b)
{
    return cpir_compare(*(const uint64_t *)a, *(const uint64_t *)b);
}

static void find_leftovers(struct cpir_salts *salts, const struct cpir_holdings *holdings,
                           uint64_t full_size)
{
    size_t used_count = salts->loaded->segment_count, capacity = 0;
    CPIR_FREED uint64_t *used = cpir_alloc(used_count + 1, sizeof *used);
    for (size_t i = 0; i < used_count; i++)
        used[i] = start_of(&salts->loaded->segments[i].salt);
    qsort(used, used_count, sizeof *used, by_number);

    salts->starts = cpir_grow(NULL, &capacity, 1, START_SIZE);
    for (const struct cpir_listing *listing = holdings->listings;
         listing < holdings->listings + holdings->stores->drive->n; listing++) {
        for (size_t i = 0; i < listing->count; i++) {
            struct cpir_256 salt;
            if (listing->objects[i].size <= full_size / 2 ||
                !cpir_256_parse(strchr(listing->objects[i].name, '/') + 1, &salt) ||
                strcmp(listing->objects[i].name, cpir_segment_name(&salt).text) != 0)
                continue;
            uint64_t start = start_of(&salt);
            if (bsearch(&start, used, used_count, sizeof start, by_number) != NULL)
                continue;
            salts->starts = cpir_grow(salts->starts, &capacity, salts->start_count + 1, START_SIZE);
            salts->starts[salts->start_count++] = start;
        }
    }
    qsort(salts->starts, salts->start_count, START_SIZE, by_number);
}

void cpir_salts_load(struct cpir_salts *salts, const struct cpir_transaction *transaction,
                     const struct cpir_manifest *manifest, uint32_t full_pages)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    struct cpir_256 secret =
        cpir_derive(&owned->owner.signing_key, &owned->drive.read_key, "cpirfs salts");
    struct cpir_256 of_format = mix_number(&secret, manifest->format);
    salts->key = mix_number(&of_format, manifest->share_size);
    salts->read_key = cpir_features_of(manifest).segment_keys ? NULL : &owned->drive.read_key;
    salts->loaded = &owned->manifest;
    find_leftovers(salts, &transaction->holdings, (uint64_t)full_pages * manifest->share_size);
}

void cpir_salts_free(struct cpir_salts *salts)
{
    free(salts->starts);
    explicit_bzero(salts, sizeof *salts);
}

struct cpir_256 cpir_salt_for(const struct cpir_salts *salts, uint64_t origin,
                              const struct cpir_256 page_hashes[], uint32_t page_count)
{
    struct cpir_256 of_origin = mix_number(&salts->key, origin);
    struct cpir_256 of_pages = mix(&of_origin, page_hashes, page_count * sizeof *page_hashes);
    for (uint64_t repeat = 0;; repeat++) {
        struct cpir_256 salt = mix_number(&of_pages, repeat);
        memcpy(salt.bytes, of_origin.bytes, START_SIZE);
        if (cpir_segment_named(salts->loaded, &salt, 0) == NULL)
            return salt;
    }
}

struct cpir_256 cpir_key_for(const struct cpir_salts *salts, const struct cpir_256 *salt)
{
    return salts->read_key != NULL ? cpir_segment_key(salts->read_key, salt)
                                   : cpir_derive(&salts->key, salt, "cpirfs 2 segment");
}

bool cpir_salts_know_origin(const struct cpir_salts *salts, uint64_t origin)
{
    if (salts->start_count == 0)
        return false;
    struct cpir_256 of_origin = mix_number(&salts->key, origin);
    uint64_t start = start_of(&of_origin);
    return bsearch(&start, salts->starts, salts->start_count, sizeof start, by_number) != NULL;
}
