#include "client/reading/page_memory.h"

#include <stdlib.h>

#include "base/arith.h"
#include "base/memory.h"

struct cpir_arena {
    struct cpir_buffer room;
    uint64_t page_size;
    uint64_t touched; /* bytes that have been given out at some time */
    uint8_t **spare;  /* pages that have come back */
    size_t spare_count, spare_capacity;
    uint64_t users; /* its pages, and the memory that gives them out */
};

static void leave(struct cpir_arena *arena)
{
    if (arena == NULL || --arena->users > 0)
        return;
    cpir_buffer_free(&arena->room);
    free(arena->spare);
    free(arena);
}

void cpir_page_memory_free(struct cpir_page_memory *memory)
{
    leave(memory->arena);
    memory->arena = NULL;
}

void cpir_page_memory_expect(struct cpir_page_memory *memory, uint64_t page_size, uint64_t count)
{
    if (memory->arena != NULL && memory->arena->page_size == page_size)
        return;
    cpir_page_memory_free(memory);
    struct cpir_buffer room;
    struct cpir_error single_pages_may_still_fit;
    if (count * page_size < 4 * CPIR_HUGE_PAGE ||
        !cpir_buffer_alloc(&room, count * page_size, &single_pages_may_still_fit))
        return;
    memory->arena = cpir_alloc(1, sizeof *memory->arena);
    *memory->arena = (struct cpir_arena){.room = room, .page_size = page_size, .users = 1};
}

static uint8_t *take(struct cpir_arena *arena)
{
    if (arena->spare_count > 0)
        return arena->spare[--arena->spare_count];
    if (arena->touched == arena->room.size)
        return NULL;
    arena->touched += arena->page_size;
    return arena->room.data + arena->touched - arena->page_size;
}

bool cpir_page_memory_give(struct cpir_page_memory *memory, struct cpir_page *page,
                           uint64_t page_size, struct cpir_error *error)
{
    struct cpir_arena *arena = memory->arena;
    if (arena != NULL && arena->page_size == page->count * page_size &&
        (page->bytes = take(arena)) != NULL) {
        page->arena = arena;
        arena->users++;
        return true;
    }
    struct cpir_buffer buffer = {0};
    bool ok = cpir_buffer_alloc(&buffer, page->count * page_size, error);
    page->bytes = buffer.data;
    return ok;
}

void cpir_page_memory_collect(struct cpir_page_table *table)
{
    for (struct cpir_page *page; (page = cpir_table_take_dropped(table)) != NULL; free(page)) {
        struct cpir_arena *arena = page->arena;
        if (arena == NULL) {
            free(page->bytes);
            continue;
        }
        arena->spare = cpir_grow(arena->spare, &arena->spare_capacity, arena->spare_count + 1,
                                 sizeof *arena->spare);
        arena->spare[arena->spare_count++] = page->bytes;
        leave(arena);
    }
}

void cpir_page_memory_unpin(struct cpir_page_table *table, struct cpir_page *page)
{
    cpir_table_unpin(table, page);
    cpir_page_memory_collect(table);
}
