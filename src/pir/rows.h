/* Shares cut into rows: equal slices of the share followed by zero fill, which can span whole
 * rows. The fill is never stored. */
#pragma once

#include <stddef.h>

#include "base/arith.h"

struct cpir_rows {
    size_t share_size;
    size_t count;
    size_t size; /* of one row */
};

static inline struct cpir_rows cpir_rows_of(size_t share_size, size_t count)
{
    return (struct cpir_rows){share_size, count, cpir_divide_up(share_size, count)};
}

/* The bytes of a row that are not fill. */
static inline size_t cpir_row_stored_size(const struct cpir_rows *rows, size_t row)
{
    size_t start = cpir_min(row * rows->size, rows->share_size);
    return cpir_min(rows->size, rows->share_size - start);
}
