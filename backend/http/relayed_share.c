#include "http/relayed_share.h"

#include <microhttpd.h>
#include <stdlib.h>

#include "base/clock.h"
#include "defaults.h"

#define BLOCK_SIZE (64 * CPIR_KIB)

struct relay {
    struct backend *backend;
    const struct loaded_generation *loaded;
    uint64_t reserved;
    struct cpir_buffer room; /* for the largest segment */
    struct cpir_bytes unread;
    size_t next_segment;
};

static size_t segment_size(const struct cpir_manifest *manifest, size_t index)
{
    return (size_t)manifest->segments[index].page_count * manifest->share_size;
}

static ssize_t read_share(void *context, uint64_t position, char *out, size_t size)
{
    (void)position;
    struct relay *relay = context;
    struct cpir_error error;
    if (relay->unread.size == 0) {
        size_t index = relay->next_segment++;
        if (!role_fetch_segment(&relay->backend->role, relay->loaded, index, relay->room.data,
                                &error))
            return MHD_CONTENT_READER_END_WITH_ERROR;
        relay->unread =
            (struct cpir_bytes){relay->room.data, segment_size(&relay->loaded->manifest, index)};
    }
    size = cpir_min(size, relay->unread.size);
    memcpy(out, relay->unread.data, size);
    relay->unread = (struct cpir_bytes){relay->unread.data + size, relay->unread.size - size};
    return (ssize_t)size;
}

static void free_relay(void *context)
{
    struct relay *relay = context;
    cpir_buffer_free(&relay->room);
    cpir_budget_give(&relay->backend->memory, relay->reserved);
    free(relay);
}

struct MHD_Response *relayed_share_response(struct backend *backend,
                                            const struct loaded_generation *loaded,
                                            struct cpir_error *error)
{
    const struct cpir_manifest *manifest = &loaded->manifest;
    uint64_t largest = 1;
    for (size_t i = 0; i < manifest->segment_count; i++)
        largest = cpir_max(largest, segment_size(manifest, i));
    cpir_error_set(error, "the backend is busy");
    if (!cpir_budget_take(&backend->memory, largest, 0, cpir_now() + ADMISSION_SECONDS))
        return NULL;
    struct relay *relay = cpir_alloc(1, sizeof *relay);
    *relay = (struct relay){.backend = backend, .loaded = loaded, .reserved = largest};
    struct MHD_Response *response = NULL;
    if (cpir_buffer_alloc(&relay->room, largest, error))
        response =
            MHD_create_response_from_callback((uint64_t)manifest->page_count * manifest->share_size,
                                              BLOCK_SIZE, read_share, relay, free_relay);
    if (response == NULL)
        free_relay(relay);
    return response;
}
