#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "base/fatal.h"

#define NO_MEMORY "out of memory"

void *cpir_alloc(size_t count, size_t size)
{
    void *memory = NULL;
    while ((memory = calloc(cpir_max(count, 1), size)) == NULL)
        cpir_fatal(NO_MEMORY);
    return memory;
}

char *cpir_copy_string(const char *text)
{
    size_t size = strlen(text) + 1;
    return memcpy(cpir_alloc(size, 1), text, size);
}

struct cpir_buffer cpir_copy_bytes(struct cpir_bytes bytes)
{
    struct cpir_buffer copy = {cpir_alloc(bytes.size + 1, 1), bytes.size};
    if (bytes.size > 0)
        memcpy(copy.data, bytes.data, bytes.size);
    return copy;
}

char *cpir_format(const char *format, ...)
{
    for (;;) {
        char *text = NULL;
        va_list arguments;
        va_start(arguments, format);
        int length = vasprintf(&text, format, arguments);
        va_end(arguments);
        if (length >= 0)
            return text;
        cpir_fatal(NO_MEMORY);
    }
}

void *cpir_grow(void *items, size_t *capacity, size_t needed, size_t size)
{
    if (items != NULL && needed <= *capacity)
        return items;
    *capacity = needed + needed / 2 + 16;
    void *moved = NULL;
    while ((moved = reallocarray(items, *capacity, size)) == NULL)
        cpir_fatal(NO_MEMORY);
    return moved;
}

void cpir_free_at(void *pointer_address)
{
    void *pointer = NULL;
    memcpy(&pointer, pointer_address, sizeof pointer);
    free(pointer);
}
