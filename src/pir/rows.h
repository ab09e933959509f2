/* Shares cut into rows: equal slices of the share followed by zero fill, which can span whole
 * rows. The fill is never stored. */
#pragma once

#include "code/kernel.h"
#include "code/recoder.h"
#include "pir/scheme.h"

struct cpir_rows {
    size_t share_size;
    size_t count;
    size_t size; /* of one row */
};

struct cpir_rows cpir_rows_of(size_t share_size, size_t count);

/* A running XOR of rows, which reaches memory four rows at a time. */
struct cpir_sum {
    const struct cpir_rows *rows;
    const struct cpir_kernel *kernel;
    uint8_t *out;
    const uint8_t *waiting[CPIR_KERNEL_ROWS];
    unsigned waiting_count;
};

/* `out` holds one row, and has the sum after `cpir_sum_finish`. */
void cpir_sum_start(struct cpir_sum *sum, const struct cpir_rows *rows,
                    const struct cpir_kernel *kernel, uint8_t *out);
void cpir_sum_add(struct cpir_sum *sum, const uint8_t *share, size_t row);
void cpir_sum_finish(struct cpir_sum *sum);

/* Decodes one row of a page into its place in each of the page's K parts. `decoder` leads from
 * `known` to the parts, and `scratch` holds K rows. Returns whether the row's fill is all zero. */
CPIR_MUST_CHECK bool cpir_row_decode(const struct cpir_rows *rows, size_t row,
                                     const struct cpir_recoder *decoder,
                                     const uint8_t *const known[], uint8_t *scratch, uint8_t *page);
