#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/arith.h"
#include "base/log.h"

static void *or_exit(void *memory)
{
    if (memory == NULL) {
        cpir_log_info("out of memory");
        _Exit(EXIT_FAILURE);
    }
    return memory;
}

void *cpir_alloc(size_t count, size_t size)
{
    return or_exit(calloc(cpir_max(count, 1), size));
}

char *cpir_copy_string(const char *text)
{
    return or_exit(strdup(text));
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
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return or_exit(length < 0 ? NULL : text);
}

void *cpir_grow(void *items, size_t *capacity, size_t needed, size_t size)
{
    if (items != NULL && needed <= *capacity)
        return items;
    *capacity = needed + needed / 2 + 16;
    return or_exit(reallocarray(items, *capacity, size));
}

void cpir_free_at(void *pointer_address)
{
    void *pointer = NULL;
    memcpy(&pointer, pointer_address, sizeof pointer);
    free(pointer);
}
