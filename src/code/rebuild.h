/* Rebuilding a lost share with liberasurecode itself, which defines the code. */
#pragma once

#include "base/memory.h"
#include "code/code.h"

/* Computes share `wanted` from the K verified shares `known`, all as long as `out`.
 * liberasurecode is not thread-safe: one thread at a time. */
CPIR_MUST_CHECK bool cpir_rebuild_share(const struct cpir_code *code, const uint8_t numbers[],
                                        const uint8_t *const known[], unsigned wanted,
                                        struct cpir_buffer out, struct cpir_error *error);
