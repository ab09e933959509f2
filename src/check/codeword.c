#include "check/codeword.h"

bool cpir_codeword_init(struct cpir_codeword *codeword, const struct cpir_manifest *manifest,
                        struct cpir_error *error)
{
    *codeword = (struct cpir_codeword){.manifest = manifest};
    return cpir_buffer_alloc(&codeword->shares, (size_t)manifest->code.n * manifest->share_size,
                             error);
}

void cpir_codeword_restart(struct cpir_codeword *codeword)
{
    codeword->used = codeword->differing = 0;
    for (unsigned i = 0; i < CPIR_MAX_SHARES; i++)
        cpir_hasher_free(&codeword->hashers[i]);
}

void cpir_codeword_free(struct cpir_codeword *codeword)
{
    cpir_codeword_restart(codeword);
    cpir_recoder_free(&codeword->recoder);
    cpir_buffer_free(&codeword->shares);
}

bool cpir_codeword_add(struct cpir_codeword *codeword, const uint8_t *const given[])
{
    const struct cpir_code *code = &codeword->manifest->code;
    size_t size = codeword->manifest->share_size;
    uint8_t known_numbers[CPIR_MAX_SHARES], other_numbers[CPIR_MAX_SHARES];
    const uint8_t *known[CPIR_MAX_SHARES];
    uint8_t *others[CPIR_MAX_SHARES];
    unsigned known_count = 0, other_count = 0;
    uint32_t basis = 0;
    for (unsigned i = 0; i < code->n; i++) {
        uint8_t *room = codeword->shares.data + i * size;
        if (given[i] != NULL && known_count < code->k) {
            basis |= 1U << i;
            known_numbers[known_count] = (uint8_t)i;
            known[known_count++] = memcpy(room, given[i], size);
        } else {
            other_numbers[other_count] = (uint8_t)i;
            others[other_count++] = room;
        }
    }
    if (known_count < code->k)
        return false;
    if (basis != codeword->basis) {
        struct cpir_error ignored;
        cpir_recoder_free(&codeword->recoder);
        codeword->recoder = (struct cpir_recoder){0};
        codeword->basis = 0;
        if (!cpir_recoder_init(&codeword->recoder, code, known_numbers, other_numbers, other_count,
                               &ignored))
            return false;
        codeword->basis = basis;
    }
    codeword->used |= basis;
    uint32_t differing = 0;
    cpir_recode(&codeword->recoder, known, others, size);
    for (unsigned i = 0; i < code->n; i++) {
        const uint8_t *implied = codeword->shares.data + i * size;
        cpir_hasher_add(&codeword->hashers[i], (struct cpir_bytes){implied, size});
        if (given[i] != NULL && (basis >> i & 1) == 0 && memcmp(given[i], implied, size) != 0)
            differing |= 1U << i;
    }
    codeword->differing |= differing;
    codeword->page_differs = differing != 0;
    return true;
}

struct cpir_verdict cpir_codeword_judge(struct cpir_codeword *codeword,
                                        const struct cpir_segment *segment)
{
    const struct cpir_code *code = &codeword->manifest->code;
    uint32_t mismatched = 0;
    for (unsigned i = 0; i < code->n; i++) {
        struct cpir_256 hash = cpir_hasher_end(&codeword->hashers[i]);
        if (!cpir_256_equal(&hash, &segment->share_hashes[i]))
            mismatched |= 1U << i;
    }
    if ((mismatched & codeword->used) == 0)
        return (struct cpir_verdict){true, mismatched, codeword->differing & ~mismatched};
    /* If the basis changed on the way, some of what was hashed for a share was not its own. */
    bool one_basis = codeword->used == codeword->basis;
    return (struct cpir_verdict){.wrong = one_basis ? mismatched & codeword->used : 0};
}
