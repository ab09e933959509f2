/* The queries of one retrieval as text: a column for each backend, a line for each sum that it
 * answers. Everything is numbered from 1, as in the paper. */
#pragma once

#include "pir/scheme.h"

struct cpir_query_cell {
    unsigned repetition; /* 0 in schemes that have none */
    unsigned round;
    uint64_t order; /* within the round */
    char *text;
};

struct cpir_query_table {
    unsigned columns;
    size_t lines;
    struct cpir_query_cell *cells; /* column after column */
};

/* `table` starts as all zero, and is to be freed whatever happens. */
CPIR_MUST_CHECK bool cpir_query_table_fill(struct cpir_query_table *table,
                                           const struct cpir_shape *shape, uint32_t wanted,
                                           struct cpir_error *error);
void cpir_query_table_print(const struct cpir_query_table *table);
void cpir_query_table_free(struct cpir_query_table *table);
