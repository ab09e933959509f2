#include "share/loaded_generation.h"

#include <stdlib.h>

#include "base/thread.h"
#include "store/objects.h"

#define PARALLEL_FETCHES 4

struct loading {
    struct storage *storage;
    struct holding held;
    struct loaded_generation *loaded;
    unsigned share;
    atomic_size_t next;
    atomic_bool failed;
    struct cpir_error *error;
};

static void adopt_segments(struct loaded_generation *loaded, const struct loaded_generation *other,
                           unsigned share)
{
    for (size_t i = 0; i < loaded->manifest.segment_count; i++) {
        const struct cpir_segment *ours = &loaded->manifest.segments[i];
        const struct cpir_segment *theirs = cpir_segment_named(&other->manifest, &ours->salt, i);
        if (loaded->segments[i] != NULL || theirs == NULL)
            continue;
        struct stored_segment *stored = other->segments[theirs - other->manifest.segments];
        struct cpir_object object = cpir_share_object(&loaded->manifest, ours, share);
        if (stored != NULL && cpir_256_equal(&stored->object.hash, &object.hash) &&
            stored->object.size == object.size) {
            stored->users++;
            loaded->segments[i] = stored;
        }
    }
}

static void fetch_segments(void *context, unsigned worker)
{
    (void)worker;
    struct loading *loading = context;
    struct holding held = loading->held;
    struct loaded_generation *loaded = loading->loaded;
    const struct cpir_manifest *manifest = &loaded->manifest;
    for (size_t i; !loading->failed && (i = loading->next++) < manifest->segment_count;) {
        if (held.has_segment != NULL &&
            !held.has_segment(held.context, &manifest->segments[i].salt))
            continue;
        struct cpir_error error = {"interrupted"};
        if (loaded->segments[i] == NULL && !*loading->storage->stop)
            loaded->segments[i] = storage_fetch(loading->storage, manifest, &manifest->segments[i],
                                                loading->share, &error);
        if (loaded->segments[i] == NULL && !atomic_exchange(&loading->failed, true))
            *loading->error = error;
    }
}

static bool load_manifest(struct loaded_generation *loaded, struct cpir_store *store,
                          const struct cpir_head *head, const struct loaded_generation *older,
                          struct cpir_error *error)
{
    struct cpir_manifest *manifest = &loaded->manifest;
    return cpir_read_manifest(store, &loaded->generation, &head->public_key,
                              older != NULL ? &older->manifest : NULL, &loaded->manifest_json,
                              manifest, error) &&
           (head->share < manifest->code.n ||
            CPIR_FAIL(error, "%s: the drive has no share %u", store->label, head->share));
}

struct loaded_generation *generation_load(struct storage *storage, struct cpir_store *index,
                                          struct holding held, const struct cpir_head *head,
                                          const struct cpir_generation_ref *generation,
                                          struct loaded_generation *const others[],
                                          size_t other_count, struct cpir_error *error)
{
    struct loaded_generation *loaded = cpir_alloc(1, sizeof *loaded);
    loaded->generation = *generation;
    loaded->users = 1;
    pthread_mutex_init(&loaded->mutex, NULL);
    struct loading loading = {storage, held, loaded, head->share, 0, false, error};
    const struct loaded_generation *older = other_count > 0 ? others[0] : NULL;
    loading.failed =
        !load_manifest(loaded, index, head, older, error) ||
        !catalog_parts_load(&loaded->catalog, index, &loaded->manifest, held.has_readers,
                            older != NULL ? &older->catalog : NULL, error);
    if (!loading.failed) {
        loaded->segments =
            cpir_alloc(loaded->manifest.segment_count, sizeof(struct stored_segment *));
        for (size_t i = 0; i < other_count; i++)
            adopt_segments(loaded, others[i], head->share);
        cpir_run_together(PARALLEL_FETCHES, fetch_segments, &loading);
    }
    if (loading.failed) {
        generation_release(loaded);
        return NULL;
    }
    loaded->placement = placement_new(&loaded->manifest, loaded->segments);
    return loaded;
}

void generation_release(struct loaded_generation *loaded)
{
    if (loaded == NULL || --loaded->users > 0)
        return;
    for (size_t i = 0; loaded->segments != NULL && i < loaded->manifest.segment_count; i++)
        stored_segment_release(loaded->segments[i]);
    cpir_manifest_free(&loaded->manifest);
    cpir_buffer_free(&loaded->manifest_json);
    catalog_parts_free(&loaded->catalog);
    free(loaded->segments);
    placement_release(loaded->placement);
    free(loaded);
}

struct cpir_page_range generation_pages(const struct loaded_generation *loaded,
                                        struct cpir_section section)
{
    return section.named
               ? cpir_class_pages(&loaded->manifest, section.first_class, section.last_class)
               : (struct cpir_page_range){0, loaded->manifest.page_count};
}

bool generation_complete_shape(const struct loaded_generation *loaded, struct cpir_shape *shape,
                               struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &loaded->manifest;
    shape->k = manifest->code.k;
    shape->page_count = generation_pages(loaded, shape->section).count;
    shape->share_size = manifest->share_size;
    if (shape->live > manifest->code.n)
        return CPIR_FAIL(error, "the drive has %u backends, not %u", manifest->code.n, shape->live);
    return cpir_shape_check(shape, error);
}

struct placement *generation_placement(struct loaded_generation *loaded)
{
    CPIR_LOCK(&loaded->mutex);
    loaded->placement->users++;
    return loaded->placement;
}

void generation_place(struct loaded_generation *loaded)
{
    struct placement *old = loaded->placement;
    if (placement_is_current(old, loaded->segments))
        return;
    struct placement *fresh = placement_new(&loaded->manifest, loaded->segments);
    pthread_mutex_lock(&loaded->mutex);
    loaded->placement = fresh;
    pthread_mutex_unlock(&loaded->mutex);
    placement_release(old);
}

struct segment_range generation_segments(const struct loaded_generation *loaded,
                                         struct cpir_page_range pages)
{
    const struct cpir_manifest *manifest = &loaded->manifest;
    const struct cpir_segment *first = cpir_segment_of(manifest, pages.first);
    const struct cpir_segment *last = cpir_segment_of(manifest, pages.first + pages.count - 1);
    return (struct segment_range){(size_t)(first - manifest->segments),
                                  (size_t)(last - manifest->segments) + 1};
}

struct section_state generation_section_state(const struct loaded_generation *loaded,
                                              const struct placement *placement,
                                              struct cpir_page_range pages)
{
    struct section_state state = {0};
    struct segment_range range = generation_segments(loaded, pages);
    for (size_t i = range.first; i < range.end; i++) {
        const struct segment_copy *copy = placement->copies[i];
        if (loaded->segments[i] == NULL)
            continue;
        state.on_disk |= copy == NULL;
        state.damaged |= copy == NULL ? loaded->segments[i]->unreadable : copy->broken;
    }
    return state;
}

bool generation_read(struct loaded_generation *loaded, size_t segment, uint64_t offset,
                     struct cpir_buffer part, struct cpir_error *error)
{
    struct placement *placement = generation_placement(loaded);
    struct segment_copy *copy = placement->copies[segment];
    bool ok = copy != NULL && copy_read(copy, offset, part);
    if (copy == NULL) {
        CPIR_BUFFER room = {0};
        const uint8_t *bytes =
            stored_segment_read(loaded->segments[segment], offset, part.size, &room);
        ok = bytes != NULL;
        if (ok)
            memcpy(part.data, bytes, part.size);
    }
    placement_release(placement);
    return ok || CPIR_FAIL(error, DAMAGED_CACHE);
}

struct segment_list generations_segments(struct loaded_generation *const loaded[], size_t count)
{
    size_t most = 0;
    for (size_t i = 0; i < count; i++)
        most += loaded[i]->manifest.segment_count;
    struct segment_list list = {cpir_alloc(most, sizeof(struct stored_segment *)), 0};
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < loaded[i]->manifest.segment_count; j++)
            if (loaded[i]->segments[j] != NULL)
                list.segments[list.count++] = loaded[i]->segments[j];
    return list;
}
