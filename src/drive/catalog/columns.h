/* A table stored column by column, so that like compresses with like and a small change to the
 * table is a small change to its bytes. Numbers are LEB128. */
#pragma once

#include "base/memory.h"

/* A column that is being written. Starts as zeros. */
struct cpir_column {
    uint8_t *data;
    size_t size, capacity;
};

void cpir_column_put(struct cpir_column *column, const void *bytes, size_t size);
void cpir_column_put_number(struct cpir_column *column, uint64_t value);

/* Puts how `value` differs from `*last`, modulo 2^64, and makes it the last. */
void cpir_column_put_change(struct cpir_column *column, uint64_t *last, uint64_t value);

/* Joins the columns, each behind its length, and frees them. */
CPIR_MUST_CHECK bool cpir_columns_join(struct cpir_column columns[], size_t count,
                                       struct cpir_buffer *joined, struct cpir_error *error);

/* What is left of a column that is being read. A take that fails clears `*ok`, and gives 0 or no
 * bytes. */
struct cpir_cursor {
    struct cpir_bytes rest;
    bool *ok;
};

/* Columns that `joined` lacks are empty, and those beyond `count` are ignored. */
void cpir_columns_split(struct cpir_bytes joined, struct cpir_cursor cursors[], size_t count,
                        bool *ok);

/* Whether every take succeeded and nothing is left. */
bool cpir_columns_are_used_up(const struct cpir_cursor cursors[], size_t count);

struct cpir_bytes cpir_cursor_take(struct cpir_cursor *cursor, uint64_t size);
void cpir_cursor_copy(struct cpir_cursor *cursor, void *out, size_t size);
uint64_t cpir_cursor_number(struct cpir_cursor *cursor, uint64_t most);
uint64_t cpir_cursor_change(struct cpir_cursor *cursor, uint64_t *last);

/* From 1 to `most` bytes that a NUL ends. */
struct cpir_bytes cpir_cursor_text(struct cpir_cursor *cursor, size_t most);
