/* Allocation. Bookkeeping that cannot be allocated ends the process; buffers whose size comes
 * from data are `cpir_buffer`s, and their failure is an ordinary error. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/error.h"

#define CPIR_NEVER_NULL __attribute__((returns_nonnull, warn_unused_result))

/* Zeroed memory for free(). */
CPIR_NEVER_NULL void *cpir_alloc(size_t count, size_t size);
CPIR_NEVER_NULL char *cpir_copy_string(const char *text);
CPIR_NEVER_NULL char *cpir_format(const char *format, ...) CPIR_PRINTF(1, 2);

/* Returns `items`, moved if need be, with room for at least `needed` of them. */
CPIR_NEVER_NULL void *cpir_grow(void *items, size_t *capacity, size_t needed, size_t size);

/* For CPIR_SCOPED on any pointer from malloc. */
void cpir_free_at(void *pointer_address);
#define CPIR_FREED CPIR_SCOPED(cpir_free_at)

/* Bytes that someone else owns. */
struct cpir_bytes {
    const uint8_t *data;
    size_t size;
};

/* Bytes that the holder owns. All zero is the empty buffer. */
struct cpir_buffer {
    uint8_t *data;
    size_t size;
};

/* Not zeroed. Aligned for vector loads, and in huge pages if large. */
CPIR_MUST_CHECK bool cpir_buffer_alloc(struct cpir_buffer *buffer, size_t size,
                                       struct cpir_error *error);
void cpir_buffer_free(struct cpir_buffer *buffer);

/* Like `cpir_buffer_free`, but a large buffer waits for the next allocation of its size, since the
 * kernel takes about as long to clear fresh memory as we do to fill it. A large allocation that
 * finds none frees as much of those that wait, so they do not raise the peak. `size` must be as
 * allocated. */
void cpir_buffer_recycle(struct cpir_buffer *buffer);

/* Frees those that wait, for when there is no more work. */
void cpir_buffers_release(void);

#define CPIR_BUFFER CPIR_SCOPED(cpir_buffer_free) struct cpir_buffer

/* For what is small enough to count as bookkeeping. A NUL follows, not counted in the size. */
struct cpir_buffer cpir_copy_bytes(struct cpir_bytes bytes);

static inline struct cpir_bytes cpir_bytes_of(struct cpir_buffer buffer)
{
    return (struct cpir_bytes){buffer.data, buffer.size};
}

static inline struct cpir_bytes cpir_bytes_of_text(const char *text)
{
    return (struct cpir_bytes){(const uint8_t *)text, strlen(text)};
}
