#include "share/residency.h"

#include "base/thread.h"

#define PARALLEL_LOADS 4

struct loading {
    struct stored_segment **segments;
    size_t count;
    atomic_size_t next;
};

static void load_segments(void *context, unsigned worker)
{
    (void)worker;
    struct loading *loading = context;
    for (size_t i; (i = loading->next++) < loading->count;)
        if (!*loading->segments[i]->storage->stop)
            stored_segment_load(loading->segments[i]);
}

/* Marks the resident ones, and lists those of them that are still to be loaded. */
static void plan(uint64_t memory, struct segment_list all, struct loading *loading)
{
    uint64_t used = 0;
    for (size_t i = 0; i < all.count; i++)
        all.segments[i]->resident = false;
    /* Those without a file have nowhere else to be. */
    for (size_t i = 0; i < all.count; i++) {
        struct stored_segment *stored = all.segments[i];
        if (!stored->resident && stored->copy != NULL && !stored_segment_has_file(stored)) {
            stored->resident = true;
            used += stored->object.size;
        }
    }
    for (size_t i = 0; i < all.count; i++) {
        struct stored_segment *stored = all.segments[i];
        if (stored->resident)
            continue;
        used += stored->object.size;
        if (used > memory)
            return;
        stored->resident = true;
        if (stored->copy == NULL && stored_segment_has_file(stored))
            loading->segments[loading->count++] = stored;
    }
}

static void place_all(struct loaded_generation *const loaded[], size_t count)
{
    for (size_t i = 0; i < count; i++)
        generation_place(loaded[i]);
}

void residency_settle(const struct storage *storage, struct loaded_generation *const loaded[],
                      size_t count)
{
    if (storage->memory != UNLIMITED_MEMORY) {
        struct segment_list all = generations_segments(loaded, count);
        CPIR_FREED struct stored_segment **listed = all.segments;
        CPIR_FREED struct stored_segment **wanted =
            cpir_alloc(all.count, sizeof(struct stored_segment *));
        struct loading loading = {.segments = wanted};
        plan(storage->memory, all, &loading);
        for (size_t i = 0; i < all.count; i++)
            if (!listed[i]->resident)
                stored_segment_unload(listed[i]);
        if (loading.count > 0) {
            place_all(loaded, count); /* which frees what was dropped */
            cpir_run_together(PARALLEL_LOADS, load_segments, &loading);
        }
    }
    place_all(loaded, count);
}
