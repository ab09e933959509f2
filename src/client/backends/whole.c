#include "client/backends/whole.h"

#include "base/log.h"
#include "base/progress.h"
#include "base/units.h"
#include "client/backends/fetch.h"

static uint8_t *pages_of(const struct cpir_generation *generation,
                         const struct cpir_segment *segment)
{
    return generation->whole.data + segment->first_page * cpir_page_size(&generation->manifest);
}

static bool download_from_stores(struct cpir_loader *loader, struct cpir_generation *generation,
                                 const struct cpir_generation *older, struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &generation->manifest;
    struct cpir_progress progress = cpir_progress_start("downloading", generation->whole.size);
    bool ok = true;
    for (size_t i = 0; ok && i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        size_t size = segment->page_count * cpir_page_size(manifest);
        const struct cpir_segment *held =
            older != NULL ? cpir_segment_named(&older->manifest, &segment->salt, i) : NULL;
        if (held != NULL && held->page_count * cpir_page_size(&older->manifest) == size)
            memcpy(pages_of(generation, segment), pages_of(older, held), size);
        else
            ok = cpir_stores_read_pages(&loader->stores, manifest, &generation->catalog, segment,
                                        pages_of(generation, segment), error);
        cpir_progress_advance(&progress, size);
    }
    cpir_progress_end(&progress);
    return ok;
}

static bool is_share(const void *context, unsigned share, struct cpir_bytes reply)
{
    const struct cpir_manifest *manifest = context;
    bool ok = true;
    for (size_t i = 0; ok && i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        struct cpir_object object = cpir_share_object(manifest, segment, share);
        const uint8_t *start = reply.data + (size_t)segment->first_page * manifest->share_size;
        ok = cpir_object_matches(&object, (struct cpir_bytes){start, object.size});
    }
    return ok;
}

static bool download_from_backends(struct cpir_loader *loader, struct cpir_generation *generation,
                                   struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &generation->manifest;
    unsigned k = manifest->code.k;
    CPIR_SCOPED(cpir_fetched_shares_free) struct cpir_fetched_shares shares = {0};
    for (unsigned j = 0; j < k; j++)
        if (!cpir_buffer_alloc(&shares.buffers[j], generation->whole.size / k, error))
            return false;
    CPIR_FREED char *path =
        cpir_format(CPIR_ROUTE_SHARE "%s", cpir_256_hex(&generation->ref.manifest.hash).text);
    struct cpir_order order = {path, k, shares.buffers, is_share, manifest};
    if (!cpir_fetch_order(loader->pool, loader->config, &generation->ref, &order,
                          shares.known.numbers, error))
        return false;
    for (unsigned j = 0; j < k; j++)
        shares.known.data[j] = shares.buffers[j].data;
    for (size_t i = 0; i < manifest->segment_count; i++) {
        const struct cpir_segment *segment = &manifest->segments[i];
        if (!cpir_segment_open(manifest, &generation->catalog, segment, &shares.known,
                               pages_of(generation, segment), error))
            return false;
        for (unsigned j = 0; j < k; j++)
            shares.known.data[j] += (size_t)segment->page_count * manifest->share_size;
    }
    return true;
}

bool cpir_whole_allocate(const struct cpir_config *config, struct cpir_generation *generation,
                         struct cpir_error *error)
{
    uint64_t size = generation->manifest.page_count * cpir_page_size(&generation->manifest);
    uint64_t limit = config->options.whole_limit;
    if (size > limit) {
        cpir_error_set(error, "scheme=whole would download %s into memory, and the limit is %s",
                       cpir_size_text(size).text, cpir_size_text(limit).text);
        cpir_error_add_line(error, "Raise it with -o whole_limit=SIZE.");
        return false;
    }
    return cpir_buffer_alloc(&generation->whole, size, error);
}

bool cpir_whole_download(struct cpir_loader *loader, struct cpir_generation *generation,
                         const struct cpir_generation *older, struct cpir_error *error)
{
    if (!cpir_whole_allocate(loader->config, generation, error))
        return false;
    cpir_log_info("scheme=whole: downloading the whole drive, %s, into memory",
                  cpir_size_text(generation->whole.size).text);
    return loader->pool != NULL ? download_from_backends(loader, generation, error)
                                : download_from_stores(loader, generation, older, error);
}
