#include "loaded_generation.h"

#include <stdlib.h>

#include "base/thread.h"
#include "cluster/message.h"
#include "store/objects.h"

#define PARALLEL_FETCHES 4

struct loading {
    const struct storage *storage;
    struct held_segments held;
    struct loaded_generation *loaded;
    unsigned share;
    const atomic_bool *stop;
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
        if (stored != NULL && cpir_256_equal(&stored->hash, &object.hash) &&
            stored->bytes.size == object.size) {
            stored->users++;
            loaded->segments[i] = stored;
        }
    }
}

static bool is_held(struct held_segments held, const struct cpir_segment *segment)
{
    return held.kind == HELD_ALL ||
           (held.kind == HELD_PART && part_of_segment(&segment->salt, held.parts) == held.part);
}

static void fetch_segments(void *context, unsigned worker)
{
    (void)worker;
    struct loading *loading = context;
    struct loaded_generation *loaded = loading->loaded;
    const struct cpir_manifest *manifest = &loaded->manifest;
    for (size_t i; !loading->failed && (i = loading->next++) < manifest->segment_count;) {
        if (!is_held(loading->held, &manifest->segments[i]))
            continue;
        struct cpir_error error = {"interrupted"};
        if (loaded->segments[i] == NULL && !*loading->stop)
            loaded->segments[i] = storage_fetch(loading->storage, manifest, &manifest->segments[i],
                                                loading->share, &error);
        if (loaded->segments[i] == NULL && !atomic_exchange(&loading->failed, true))
            *loading->error = error;
    }
}

static bool load_description(struct loaded_generation *loaded, struct cpir_store *store,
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

static void index_pages(struct loaded_generation *loaded)
{
    const struct cpir_manifest *manifest = &loaded->manifest;
    loaded->shares = cpir_alloc(manifest->page_count, sizeof *loaded->shares);
    for (size_t i = 0; i < manifest->segment_count; i++)
        for (size_t page = 0;
             loaded->segments[i] != NULL && page < manifest->segments[i].page_count; page++)
            loaded->shares[manifest->segments[i].first_page + page] =
                loaded->segments[i]->bytes.data + page * manifest->share_size;
}

struct loaded_generation *generation_load(const struct storage *storage, struct held_segments held,
                                          const struct cpir_head *head,
                                          const struct cpir_generation_ref *generation,
                                          struct loaded_generation *const others[],
                                          size_t other_count, const atomic_bool *stop,
                                          struct cpir_error *error)
{
    struct loaded_generation *loaded = cpir_alloc(1, sizeof *loaded);
    loaded->generation = *generation;
    loaded->users = 1;
    struct loading loading = {storage, held, loaded, head->share, stop, 0, false, error};
    const struct loaded_generation *older = other_count > 0 ? others[0] : NULL;
    loading.failed = !load_description(loaded, storage->store, head, older, error) ||
                     (held.kind != HELD_PART &&
                      !catalog_parts_load(&loaded->catalog, storage->store, &loaded->manifest,
                                          older != NULL ? &older->catalog : NULL, error));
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
    index_pages(loaded);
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
    free(loaded->shares);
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
