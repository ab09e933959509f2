#include "code/kernel.h"

#include <string.h>

static uint64_t load(const uint8_t *at)
{
    uint64_t word = 0;
    memcpy(&word, at, sizeof word);
    return word;
}

static void store(uint8_t *at, uint64_t word)
{
    memcpy(at, &word, sizeof word);
}

static bool always(void)
{
    return true;
}

static void add_one(uint8_t *restrict sum, const uint8_t *restrict row, size_t size)
{
    size_t i = 0;
    for (; i + sizeof(uint64_t) <= size; i += sizeof(uint64_t))
        store(sum + i, load(sum + i) ^ load(row + i));
    for (; i < size; i++)
        sum[i] ^= row[i];
}

void cpir_add_four_from(uint8_t *restrict sum, const uint8_t *const rows[CPIR_KERNEL_ROWS],
                        size_t from, size_t size)
{
    const uint8_t *a = rows[0], *b = rows[1], *c = rows[2], *d = rows[3];
    size_t i = from;
    for (; i + sizeof(uint64_t) <= size; i += sizeof(uint64_t))
        store(sum + i, load(sum + i) ^ load(a + i) ^ load(b + i) ^ load(c + i) ^ load(d + i));
    for (; i < size; i++)
        sum[i] ^= (uint8_t)(a[i] ^ b[i] ^ c[i] ^ d[i]);
}

static void add_four(uint8_t *sum, const uint8_t *const rows[CPIR_KERNEL_ROWS], size_t size)
{
    cpir_add_four_from(sum, rows, 0, size);
}

const struct cpir_kernel cpir_kernel_portable = {"portable", always, add_one, add_four};
