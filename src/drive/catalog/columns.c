#include "drive/catalog/columns.h"

#include <stdlib.h>

#include "base/arith.h"

#define LONGEST_NUMBER 10

void cpir_column_put(struct cpir_column *column, const void *bytes, size_t size)
{
    if (size == 0)
        return;
    column->data = cpir_grow(column->data, &column->capacity, column->size + size, 1);
    memcpy(column->data + column->size, bytes, size);
    column->size += size;
}

static size_t encode_number(uint64_t value, uint8_t *out)
{
    size_t size = 0;
    for (; value >= 0x80; value >>= 7)
        out[size++] = (uint8_t)(value | 0x80);
    out[size++] = (uint8_t)value;
    return size;
}

void cpir_column_put_number(struct cpir_column *column, uint64_t value)
{
    uint8_t bytes[LONGEST_NUMBER];
    cpir_column_put(column, bytes, encode_number(value, bytes));
}

/* 0, -1, 1, -2 and so on become 0, 1, 2, 3. */
void cpir_column_put_change(struct cpir_column *column, uint64_t *last, uint64_t value)
{
    uint64_t change = value - *last;
    cpir_column_put_number(column, change << 1 ^ -(change >> 63));
    *last = value;
}

bool cpir_columns_join(struct cpir_column columns[], size_t count, struct cpir_buffer *joined,
                       struct cpir_error *error)
{
    uint8_t length[LONGEST_NUMBER];
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += encode_number(columns[i].size, length) + columns[i].size;
    bool ok = cpir_buffer_alloc(joined, size, error);
    for (size_t i = 0, at = 0; i < count; i++) {
        if (ok)
            at += encode_number(columns[i].size, joined->data + at);
        if (ok && columns[i].size > 0)
            memcpy(joined->data + at, columns[i].data, columns[i].size);
        at += columns[i].size;
        free(columns[i].data);
    }
    return ok;
}

void cpir_columns_split(struct cpir_bytes joined, struct cpir_cursor cursors[], size_t count,
                        bool *ok)
{
    *ok = true;
    struct cpir_cursor all = {joined, ok};
    for (size_t i = 0; i < count; i++) {
        uint64_t size = all.rest.size > 0 ? cpir_cursor_number(&all, UINT64_MAX) : 0;
        cursors[i] = (struct cpir_cursor){cpir_cursor_take(&all, size), ok};
    }
}

bool cpir_columns_are_used_up(const struct cpir_cursor cursors[], size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (cursors[i].rest.size > 0 || !*cursors[i].ok)
            return false;
    return true;
}

struct cpir_bytes cpir_cursor_take(struct cpir_cursor *cursor, uint64_t size)
{
    *cursor->ok &= size <= cursor->rest.size;
    if (!*cursor->ok || size == 0)
        return (struct cpir_bytes){(const uint8_t *)"", 0};
    struct cpir_bytes taken = {cursor->rest.data, size};
    cursor->rest.data += size;
    cursor->rest.size -= size;
    return taken;
}

void cpir_cursor_copy(struct cpir_cursor *cursor, void *out, size_t size)
{
    struct cpir_bytes taken = cpir_cursor_take(cursor, size);
    memcpy(out, taken.data, taken.size);
}

uint64_t cpir_cursor_number(struct cpir_cursor *cursor, uint64_t most)
{
    uint64_t value = 0;
    uint8_t byte = 0x80;
    for (unsigned shift = 0; byte >= 0x80 && *cursor->ok; shift += 7) {
        byte = cpir_cursor_take(cursor, 1).data[0];
        *cursor->ok &= shift < 63 || byte <= 1;
        value |= (uint64_t)(byte & 0x7f) << shift;
    }
    *cursor->ok &= value <= most;
    return *cursor->ok ? value : 0;
}

uint64_t cpir_cursor_change(struct cpir_cursor *cursor, uint64_t *last)
{
    uint64_t number = cpir_cursor_number(cursor, UINT64_MAX);
    return *last += number >> 1 ^ -(number & 1);
}

struct cpir_bytes cpir_cursor_text(struct cpir_cursor *cursor, size_t most)
{
    size_t length = strnlen((const char *)cursor->rest.data, cpir_min(cursor->rest.size, most + 1));
    *cursor->ok &= length >= 1 && length <= most;
    struct cpir_bytes text = cpir_cursor_take(cursor, length + 1);
    text.size -= text.size > 0;
    return text;
}
