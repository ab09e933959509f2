#include "scan_baselines.h"

#include <string.h>

#define STREAMS 4

/* Buffers and records are aligned to cache lines. */
static const uint64_t *words_at(const void *bytes)
{
    return __builtin_assume_aligned(bytes, 64);
}

uint64_t read_memory(const struct table *table)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < table->buffer_count; i++) {
        const uint64_t *words = words_at(table->buffers[i].data);
        for (size_t at = 0; at < table->buffers[i].size / sizeof *words; at++)
            sum ^= words[at];
    }
    return sum;
}

uint64_t read_memory_in_streams(const struct table *table)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < table->buffer_count; i++) {
        const uint64_t *words = words_at(table->buffers[i].data);
        size_t length = table->buffers[i].size / sizeof *words / STREAMS;
        for (size_t at = 0; at < length; at++)
            for (size_t j = 0; j < STREAMS; j++)
                sum ^= words[j * length + at];
    }
    return sum;
}

static void add_records(uint64_t *restrict sum, const uint64_t *const records[STREAMS],
                        size_t count)
{
    for (size_t at = 0; at < count; at++) {
        uint64_t word = sum[at];
        for (size_t j = 0; j < STREAMS; j++)
            word ^= records[j][at];
        sum[at] = word;
    }
}

void xor_pir_answer(const struct table *table, const uint8_t query[RIG_PAGES], uint8_t *answer)
{
    uint64_t *sum = __builtin_assume_aligned(memset(answer, 0, table->record_size), 64);
    size_t count = table->record_size / sizeof *sum;
    const uint64_t *waiting[STREAMS];
    size_t waiting_count = 0;
    for (size_t record = 0; record < RIG_PAGES; record++) {
        if (query[record] & 1)
            waiting[waiting_count++] = words_at(table->records[record]);
        if (waiting_count == STREAMS) {
            add_records(sum, waiting, count);
            waiting_count = 0;
        }
    }
    for (size_t j = 0; j < waiting_count; j++)
        for (size_t at = 0; at < count; at++)
            sum[at] ^= waiting[j][at];
}
