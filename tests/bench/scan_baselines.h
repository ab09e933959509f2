/* What scans are measured against. None of it uses the code under test. */
#pragma once

#include "scan_rig.h"

/* Reads every byte in order and writes none. The result only keeps the compiler from skipping it.
 */
uint64_t read_memory(const struct table *table);

/* The same from several places at once, which many CPUs do faster. */
uint64_t read_memory_in_streams(const struct table *table);

/* One server of the two-server scheme of Chor, Goldreich, Kushilevitz and Sudan: the XOR of the
 * records whose byte in `query` is odd. It never touches the others. */
void xor_pir_answer(const struct table *table, const uint8_t query[RIG_PAGES], uint8_t *answer);
