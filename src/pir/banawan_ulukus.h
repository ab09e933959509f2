/* The limits of the paper's scheme. */
#pragma once

#include "pir/scheme.h"

/* With this limit no query is larger than 1 MiB, and as N >= 2, M is at most 16. */
#define CPIR_BANAWAN_ULUKUS_MAX_ROWS 65536
#define CPIR_BANAWAN_ULUKUS_MAX_PAGES 16

/* N^M, the rows that a share is cut into. Refuses more than the limit, and names the way out. */
CPIR_MUST_CHECK bool cpir_banawan_ulukus_rows(unsigned n, uint64_t m, uint64_t *rows,
                                              struct cpir_error *error);
