#include "served.h"

#include <stdlib.h>

#include "base/thread.h"
#include "store/objects.h"

#define PARALLEL_FETCHES 4

struct loading {
    const struct shelf *shelf;
    struct served *served;
    unsigned share;
    const atomic_bool *stop;
    atomic_size_t next;
    atomic_bool failed;
    struct cpir_error *error;
};

static void adopt_segments(struct served *served, const struct served *other, unsigned share)
{
    for (size_t i = 0; i < served->manifest.segment_count; i++) {
        const struct cpir_segment *ours = &served->manifest.segments[i];
        const struct cpir_segment *theirs = cpir_segment_named(&other->manifest, &ours->salt, i);
        if (served->segments[i] != NULL || theirs == NULL)
            continue;
        struct shelved *shelved = other->segments[theirs - other->manifest.segments];
        struct cpir_object object = cpir_share_object(&served->manifest, ours, share);
        if (cpir_256_equal(&shelved->hash, &object.hash) && shelved->bytes.size == object.size) {
            shelved->users++;
            served->segments[i] = shelved;
        }
    }
}

static void fetch_segments(void *context, unsigned worker)
{
    (void)worker;
    struct loading *loading = context;
    struct served *served = loading->served;
    const struct cpir_manifest *manifest = &served->manifest;
    for (size_t i; !loading->failed && (i = loading->next++) < manifest->segment_count;) {
        struct cpir_error error = {"interrupted"};
        if (served->segments[i] == NULL && !*loading->stop)
            served->segments[i] = shelf_fetch(loading->shelf, manifest, &manifest->segments[i],
                                              loading->share, &error);
        if (served->segments[i] == NULL && !atomic_exchange(&loading->failed, true))
            *loading->error = error;
    }
}

static bool load_description(struct served *served, struct cpir_store *store,
                             const struct cpir_head *head, struct cpir_error *error)
{
    const struct cpir_object *json = &served->generation.manifest;
    struct cpir_manifest *manifest = &served->manifest;
    return cpir_read_object(store, cpir_manifest_name(&json->hash), json, &served->manifest_json,
                            error) == CPIR_SOUND &&
           cpir_manifest_open(cpir_bytes_of(served->manifest_json), &served->generation,
                              &head->public_key, manifest, error) &&
           (head->share < manifest->code.n ||
            CPIR_FAIL(error, "%s: the drive has no share %u", store->label, head->share)) &&
           cpir_read_object(store, cpir_catalog_name(&manifest->catalog.hash), &manifest->catalog,
                            &served->catalog, error) == CPIR_SOUND;
}

static void index_pages(struct served *served)
{
    const struct cpir_manifest *manifest = &served->manifest;
    served->shares = cpir_alloc(manifest->page_count, sizeof *served->shares);
    for (size_t i = 0; i < manifest->segment_count; i++)
        for (size_t page = 0; page < manifest->segments[i].page_count; page++)
            served->shares[manifest->segments[i].first_page + page] =
                served->segments[i]->bytes.data + page * manifest->share_size;
}

struct served *served_load(const struct shelf *shelf, const struct cpir_head *head,
                           const struct cpir_generation_ref *generation,
                           struct served *const others[], size_t other_count,
                           const atomic_bool *stop, struct cpir_error *error)
{
    struct served *served = cpir_alloc(1, sizeof *served);
    served->generation = *generation;
    served->users = 1;
    struct loading loading = {shelf, served, head->share, stop, 0, false, error};
    loading.failed = !load_description(served, shelf->store, head, error);
    if (!loading.failed) {
        served->segments = cpir_alloc(served->manifest.segment_count, sizeof(struct shelved *));
        for (size_t i = 0; i < other_count; i++)
            adopt_segments(served, others[i], head->share);
        cpir_run_together(PARALLEL_FETCHES, fetch_segments, &loading);
    }
    if (loading.failed) {
        served_release(served);
        return NULL;
    }
    index_pages(served);
    return served;
}

void served_release(struct served *served)
{
    if (served == NULL || --served->users > 0)
        return;
    for (size_t i = 0; served->segments != NULL && i < served->manifest.segment_count; i++)
        shelved_release(served->segments[i]);
    cpir_manifest_free(&served->manifest);
    cpir_buffer_free(&served->manifest_json);
    cpir_buffer_free(&served->catalog);
    free(served->segments);
    free(served->shares);
    free(served);
}
