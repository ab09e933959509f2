#include "pir/rows.h"

#include <string.h>

#include "base/arith.h"

struct cpir_rows cpir_rows_of(size_t share_size, size_t count)
{
    return (struct cpir_rows){share_size, count, cpir_divide_up(share_size, count)};
}

/* The bytes of a row that are not fill. */
static size_t stored_size(const struct cpir_rows *rows, size_t row)
{
    size_t start = cpir_min(row * rows->size, rows->share_size);
    return cpir_min(rows->size, rows->share_size - start);
}

void cpir_sum_start(struct cpir_sum *sum, const struct cpir_rows *rows,
                    const struct cpir_kernel *kernel, uint8_t *out)
{
    *sum = (struct cpir_sum){.rows = rows, .kernel = kernel, .out = out};
    memset(out, 0, rows->size);
}

void cpir_sum_add(struct cpir_sum *sum, const uint8_t *share, size_t row)
{
    size_t size = stored_size(sum->rows, row);
    if (size == 0)
        return;
    const uint8_t *start = share + row * sum->rows->size;
    if (size < sum->rows->size) {
        sum->kernel->add_one(sum->out, start, size);
        return;
    }
    sum->waiting[sum->waiting_count++] = start;
    if (sum->waiting_count == CPIR_KERNEL_ROWS) {
        sum->kernel->add_four(sum->out, sum->waiting, size);
        sum->waiting_count = 0;
    }
}

void cpir_sum_finish(struct cpir_sum *sum)
{
    while (sum->waiting_count > 0)
        sum->kernel->add_one(sum->out, sum->waiting[--sum->waiting_count], sum->rows->size);
}

bool cpir_row_decode(const struct cpir_rows *rows, size_t row, const struct cpir_recoder *decoder,
                     const uint8_t *const known[], uint8_t *scratch, uint8_t *page)
{
    size_t stored = stored_size(rows, row);
    bool has_fill = stored < rows->size;
    uint8_t *parts[CPIR_MAX_SHARES];
    for (size_t j = 0; j < decoder->wanted_count; j++)
        parts[j] =
            has_fill ? scratch + j * rows->size : page + j * rows->share_size + row * rows->size;
    cpir_recode(decoder, known, parts, rows->size);

    uint8_t fill = 0;
    for (size_t j = 0; has_fill && j < decoder->wanted_count; j++) {
        if (stored > 0)
            memcpy(page + j * rows->share_size + row * rows->size, parts[j], stored);
        for (size_t at = stored; at < rows->size; at++)
            fill |= parts[j][at];
    }
    return fill == 0;
}
