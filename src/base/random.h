/* Randomness. The schemes draw through `cpir_random` so that tests can enumerate every draw;
 * the programs only ever pass `cpir_system_random`. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* From the kernel's CSPRNG. Ends the process if that fails: there is no safe substitute. */
void cpir_random_bytes(uint8_t *out, size_t size);

struct cpir_random {
    /* Fills `out` with independent numbers, each uniform in 0..bound-1. */
    void (*draw)(void *state, uint32_t bound, uint32_t *out, size_t count);
    void *state;
};

/* Any thread may use it. */
extern const struct cpir_random cpir_system_random;
