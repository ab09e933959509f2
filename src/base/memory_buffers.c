/* Buffers whose size comes from data. */
#include <stdlib.h>
#include <sys/mman.h>

#include "base/arith.h"
#include "base/memory.h"
#include "base/thread.h"
#include "base/units.h"

#define MOST_WAITING 64

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct cpir_buffer waiting[MOST_WAITING];
static size_t waiting_count;

/* Takes one of that size, or any if `size` is 0. */
static struct cpir_buffer take_waiting(size_t size)
{
    CPIR_LOCK(&mutex);
    for (size_t i = waiting_count; i-- > 0;) {
        struct cpir_buffer buffer = waiting[i];
        if (size == 0 || buffer.size == size) {
            waiting[i] = waiting[--waiting_count];
            return buffer;
        }
    }
    return (struct cpir_buffer){0};
}

static void release_at_least(size_t size)
{
    for (struct cpir_buffer buffer; size > 0 && (buffer = take_waiting(0)).data != NULL;) {
        size -= cpir_min(size, buffer.size);
        free(buffer.data);
    }
}

void cpir_buffers_release(void)
{
    release_at_least(SIZE_MAX);
}

bool cpir_buffer_alloc(struct cpir_buffer *buffer, size_t size, struct cpir_error *error)
{
    bool huge = size >= CPIR_HUGE_PAGE;
    void *memory = NULL;
    *buffer = huge ? take_waiting(size) : (struct cpir_buffer){0};
    if (buffer->data != NULL)
        return true;
    if (huge)
        release_at_least(size);
    if (posix_memalign(&memory, huge ? CPIR_HUGE_PAGE : CPIR_CACHE_LINE, cpir_max(size, 1)) != 0)
        return CPIR_FAIL(error, "not enough memory for %s", cpir_size_text(size).text);
    /* First touches dominate the cost of a large buffer; huge pages make them 512 times fewer. */
    if (huge)
        madvise(memory, size / CPIR_HUGE_PAGE * CPIR_HUGE_PAGE, MADV_HUGEPAGE);
    *buffer = (struct cpir_buffer){memory, size};
    return true;
}

void cpir_buffer_free(struct cpir_buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct cpir_buffer){0};
}

static bool add_waiting(struct cpir_buffer buffer)
{
    CPIR_LOCK(&mutex);
    bool has_room = waiting_count < MOST_WAITING;
    if (has_room)
        waiting[waiting_count++] = buffer;
    return has_room;
}

void cpir_buffer_recycle(struct cpir_buffer *buffer)
{
    if (buffer->size < CPIR_HUGE_PAGE || !add_waiting(*buffer))
        free(buffer->data);
    *buffer = (struct cpir_buffer){0};
}
