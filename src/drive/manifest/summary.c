#include "drive/manifest/summary.h"

#include "base/encoding.h"
#include "drive/keys/keys.h"

#define NUMBER_SIZE sizeof(uint64_t)

struct cpir_sealed_summary cpir_summary_seal(const struct cpir_summary *summary,
                                             const struct cpir_256 *signing_key)
{
    struct cpir_sealed_summary sealed = {.salt = cpir_256_random()};
    const uint64_t numbers[] = {summary->added, summary->changed, summary->removed,
                                summary->files, summary->bytes,   summary->lingering};
    for (size_t i = 0; i < CPIR_COUNT(numbers); i++)
        cpir_put_number(sealed.bytes + i * NUMBER_SIZE, NUMBER_SIZE, numbers[i]);
    struct cpir_256 key = cpir_summary_key(signing_key, &sealed.salt);
    cpir_seal(&key, sealed.bytes, sizeof numbers);
    return sealed;
}

bool cpir_summary_open(struct cpir_sealed_summary sealed, const struct cpir_256 *signing_key,
                       struct cpir_summary *summary)
{
    uint64_t *numbers[] = {&summary->added, &summary->changed, &summary->removed,
                           &summary->files, &summary->bytes,   &summary->lingering};
    struct cpir_256 key = cpir_summary_key(signing_key, &sealed.salt);
    if (!cpir_unseal(&key, sealed.bytes, CPIR_COUNT(numbers) * NUMBER_SIZE))
        return false;
    for (size_t i = 0; i < CPIR_COUNT(numbers); i++)
        *numbers[i] = cpir_get_number(sealed.bytes + i * NUMBER_SIZE, NUMBER_SIZE);
    return true;
}
