/* Numbers and keys as bytes and as text. All of our binary formats are little-endian. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/attributes.h"

static inline void cpir_put_number(uint8_t *out, size_t size, uint64_t value)
{
    for (size_t i = 0; i < size; i++)
        out[i] = (uint8_t)(value >> 8 * i);
}

static inline uint64_t cpir_get_number(const uint8_t *in, size_t size)
{
    uint64_t value = 0;
    for (size_t i = 0; i < size; i++)
        value |= (uint64_t)in[i] << 8 * i;
    return value;
}

/* `out` has room for 2 * size + 1 characters. */
void cpir_hex_encode(const uint8_t *bytes, size_t size, char *out);

/* Fails unless `text` is exactly 2 * size hexadecimal digits. */
CPIR_MUST_CHECK bool cpir_hex_decode(const char *text, uint8_t *bytes, size_t size);
