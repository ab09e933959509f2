/* The code is Reed-Solomon up to a factor at each share, so a word y is a codeword exactly if its
 * syndromes, the sums over i of y[i] weight[i] point[i]^j for j < R, are all zero. The syndromes
 * of errors obey a linear recurrence whose characteristic roots are the errors' points. */
#include "code/locator.h"

#include <isa-l/erasure_code.h>
#include <string.h>

#include "base/arith.h"

/* Adding a constant to every point gives the same code, and this one keeps them from being 0. */
#define POINT_SHIFT 0x80

#define WORDS_AT_ONCE 512

/* Multiplying the weights by (x - point) for each wrong share silences it, and uses up a check. */
static void prepare_checks(struct cpir_locator *locator)
{
    unsigned check_count = locator->spare - (unsigned)__builtin_popcount(locator->wrong);
    uint8_t matrix[CPIR_MAX_SHARES * CPIR_MAX_SHARES];
    for (unsigned i = 0; i < locator->count; i++) {
        uint8_t value = locator->weights[i];
        for (unsigned other = 0; other < locator->count; other++)
            if (locator->wrong >> other & 1)
                value = gf_mul(value, locator->points[i] ^ locator->points[other]);
        for (unsigned j = 0; j < check_count; j++, value = gf_mul(value, locator->points[i]))
            matrix[j * locator->count + i] = value;
    }
    cpir_recoder_free(&locator->checks);
    locator->checks = cpir_recoder_of_matrix(matrix, locator->count, check_count);
}

/* The product of x - y over all y in `others` but x itself. */
static uint8_t differences(uint8_t x, const uint8_t others[], unsigned count)
{
    uint8_t product = 1;
    for (unsigned i = 0; i < count; i++)
        if (others[i] != x)
            product = gf_mul(product, x ^ others[i]);
    return product;
}

struct cpir_locator cpir_locator_of(const struct cpir_code *code, unsigned t,
                                    const uint8_t shares[], unsigned count)
{
    struct cpir_locator locator = {.count = count, .spare = count - (code->k + t - 1)};
    for (unsigned i = 0; i < count; i++) {
        locator.points[i] = shares[i] ^ POINT_SHIFT;
        locator.weights[i] = gf_mul(differences(shares[i], cpir_share_numbers, code->k),
                                    gf_inv(differences(shares[i], shares, count)));
    }
    prepare_checks(&locator);
    return locator;
}

void cpir_locator_free(struct cpir_locator *locator)
{
    cpir_recoder_free(&locator->checks);
}

/* Berlekamp-Massey. Returns the length of the shortest recurrence: for every j from there on, the
 * sum over d of taps[d] syndromes[j - d] is zero. */
static unsigned shortest_recurrence(const uint8_t syndromes[], unsigned count,
                                    uint8_t taps[CPIR_MAX_SHARES])
{
    uint8_t older[CPIR_MAX_SHARES] = {1}; /* the taps before the length last grew */
    uint8_t older_miss = 1;
    unsigned length = 0, age = 1;
    memcpy(taps, older, sizeof older);
    for (unsigned j = 0; j < count; j++, age++) {
        uint8_t miss = 0;
        for (unsigned d = 0; d <= length; d++)
            miss ^= gf_mul(taps[d], syndromes[j - d]);
        if (miss == 0)
            continue;
        uint8_t before[CPIR_MAX_SHARES];
        memcpy(before, taps, sizeof before);
        uint8_t scale = gf_mul(miss, gf_inv(older_miss));
        for (unsigned d = age; d < CPIR_MAX_SHARES; d++)
            taps[d] ^= gf_mul(scale, older[d - age]);
        if (2 * length <= j) {
            length = j + 1 - length;
            memcpy(older, before, sizeof older);
            older_miss = miss;
            age = 0;
        }
    }
    return length;
}

/* The fewest wrong shares that explain the word at `at`; 0 if no few do. */
static uint32_t errors_in_word(const struct cpir_locator *locator, const uint8_t *const slices[],
                               size_t at)
{
    uint8_t syndromes[CPIR_MAX_SHARES] = {0};
    for (unsigned i = 0; i < locator->count; i++) {
        uint8_t term = gf_mul(slices[i][at], locator->weights[i]);
        for (unsigned j = 0; j < locator->spare; j++, term = gf_mul(term, locator->points[i]))
            syndromes[j] ^= term;
    }
    uint8_t taps[CPIR_MAX_SHARES];
    unsigned length = shortest_recurrence(syndromes, locator->spare, taps);

    uint32_t roots = 0;
    for (unsigned i = 0; i < locator->count; i++) {
        uint8_t value = 0;
        for (unsigned d = 0; d <= length; d++)
            value = gf_mul(value, locator->points[i]) ^ taps[d];
        roots |= (uint32_t)(value == 0) << i;
    }
    return (unsigned)__builtin_popcount(roots) == length ? roots : 0;
}

/* The first of `size` words from `from` that the wrong shares so far do not explain, or the end. */
static size_t first_unexplained(const struct cpir_locator *locator, const uint8_t *const slices[],
                                size_t from, size_t size)
{
    uint8_t results[CPIR_MAX_SHARES][WORDS_AT_ONCE];
    const uint8_t *in[CPIR_MAX_SHARES];
    uint8_t *out[CPIR_MAX_SHARES];
    for (unsigned i = 0; i < locator->count; i++)
        in[i] = slices[i] + from;
    for (unsigned j = 0; j < CPIR_MAX_SHARES; j++)
        out[j] = results[j];
    cpir_recode(&locator->checks, in, out, size);
    for (size_t at = 0; at < size; at++)
        for (unsigned j = 0; j < locator->checks.wanted_count; j++)
            if (results[j][at] != 0)
                return from + at;
    return from + size;
}

void cpir_locator_examine(struct cpir_locator *locator, const uint8_t *const slices[], size_t size)
{
    for (size_t at = 0; at < size && !locator->overwhelmed;) {
        size_t end = cpir_min(at + WORDS_AT_ONCE, size);
        at = first_unexplained(locator, slices, at, end - at);
        if (at == end)
            continue;
        uint32_t errors = errors_in_word(locator, slices, at++);
        if (errors == 0)
            locator->overwhelmed = true;
        cpir_locator_add(locator, errors);
    }
}

void cpir_locator_add(struct cpir_locator *locator, uint32_t wrong)
{
    if ((wrong & ~locator->wrong) == 0)
        return;
    locator->wrong |= wrong;
    if ((unsigned)__builtin_popcount(locator->wrong) > locator->spare / 2)
        locator->overwhelmed = true;
    else
        prepare_checks(locator);
}

uint32_t cpir_locator_verdict(const struct cpir_locator *locator)
{
    return locator->overwhelmed ? 0 : locator->wrong;
}
