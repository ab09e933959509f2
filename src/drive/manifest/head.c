#include "drive/manifest/head.h"

#include "base/encoding.h"
#include "code/code.h"
#include "drive/manifest/manifest.h"

enum {
    AT_VERSION = 8,
    AT_SHARE = 12,
    AT_KEY = 16,
    AT_CURRENT = 48,
    AT_PREVIOUS = 96,
    AT_SIGNATURE = 144,
};

static const uint8_t magic[AT_VERSION] = {'C', 'P', 'I', 'R', 'H', 'E', 'A', 'D'};

static void put_generation(uint8_t *out, const struct cpir_generation_ref *generation)
{
    cpir_put_number(out, 8, generation->number);
    cpir_put_number(out + 8, 8, generation->manifest.size);
    memcpy(out + 16, &generation->manifest.hash, sizeof generation->manifest.hash);
}

static struct cpir_generation_ref get_generation(const uint8_t *in)
{
    struct cpir_generation_ref generation = {.number = cpir_get_number(in, 8)};
    generation.manifest.size = cpir_get_number(in + 8, 8);
    memcpy(&generation.manifest.hash, in + 16, sizeof generation.manifest.hash);
    return generation;
}

void cpir_head_encode(const struct cpir_head *head, const struct cpir_256 *signing_key,
                      uint8_t out[CPIR_HEAD_SIZE])
{
    memcpy(out, magic, sizeof magic);
    cpir_put_number(out + AT_VERSION, 4, head->format);
    cpir_put_number(out + AT_SHARE, 4, head->share);
    memcpy(out + AT_KEY, &head->public_key, sizeof head->public_key);
    put_generation(out + AT_CURRENT, &head->current);
    put_generation(out + AT_PREVIOUS, &head->previous);
    cpir_sign(signing_key, (struct cpir_bytes){out, AT_SIGNATURE}, out + AT_SIGNATURE);
}

bool cpir_head_decode(struct cpir_bytes bytes, struct cpir_head *head, struct cpir_error *error)
{
    const uint8_t *in = bytes.data;
    if (bytes.size < AT_SHARE || memcmp(in, magic, sizeof magic) != 0)
        return CPIR_FAIL(error, "its head is damaged, or not that of a cpirfs drive");
    if (!cpir_format_check(cpir_get_number(in + AT_VERSION, 4), error))
        return false;
    if (bytes.size != CPIR_HEAD_SIZE)
        return CPIR_FAIL(error, "its head is damaged: %zu bytes, not %d", bytes.size,
                         CPIR_HEAD_SIZE);

    memcpy(&head->public_key, in + AT_KEY, sizeof head->public_key);
    if (!cpir_is_signed(&head->public_key, (struct cpir_bytes){in, AT_SIGNATURE},
                        in + AT_SIGNATURE))
        return CPIR_FAIL(error, "its head is damaged or forged: the signature is wrong");
    memcpy(head->encoded, in, CPIR_HEAD_SIZE);
    head->format = (unsigned)cpir_get_number(in + AT_VERSION, 4);
    head->share = (unsigned)cpir_get_number(in + AT_SHARE, 4);
    head->current = get_generation(in + AT_CURRENT);
    head->previous = get_generation(in + AT_PREVIOUS);
    if (head->share >= CPIR_MAX_SHARES || head->current.number <= head->previous.number ||
        head->current.manifest.size > CPIR_MAX_MANIFEST_SIZE ||
        head->previous.manifest.size > CPIR_MAX_MANIFEST_SIZE)
        return CPIR_FAIL(error, "its head has values out of range");
    return true;
}

bool cpir_head_check(const struct cpir_head *head, const struct cpir_256 *public_key,
                     unsigned share, struct cpir_error *error)
{
    if (!cpir_256_equal(&head->public_key, public_key))
        return CPIR_FAIL(error, "holds another drive (public key %.16s...)",
                         cpir_256_hex(&head->public_key).text);
    if (head->share != share)
        return CPIR_FAIL(error, "holds share %u but is listed as number %u: wrong order",
                         head->share, share);
    return true;
}
