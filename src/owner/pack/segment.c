#include "owner/pack/segment.h"

#include <stdlib.h>

#include "base/thread.h"
#include "code/recoder.h"

bool cpir_new_segment_alloc(struct cpir_new_segment *segment, uint32_t most_pages,
                            struct cpir_error *error)
{
    const struct cpir_manifest *manifest = segment->manifest;
    size_t share_bytes = (size_t)most_pages * manifest->share_size;
    segment->page_hashes = cpir_alloc(most_pages, sizeof *segment->page_hashes);
    return cpir_buffer_alloc(&segment->pages, share_bytes * manifest->code.k, error) &&
           cpir_buffer_alloc(&segment->shares, share_bytes * manifest->code.n, error);
}

void cpir_new_segment_free(struct cpir_new_segment *segment)
{
    cpir_buffer_free(&segment->pages);
    cpir_buffer_free(&segment->shares);
    free(segment->page_hashes);
    segment->page_hashes = NULL;
}

/* All steps for one page together, while it is in the CPU's cache. */
static void encode_page(struct cpir_new_segment *segment, const struct cpir_recoder *encoder,
                        const struct cpir_256 *key, uint32_t index)
{
    const struct cpir_code *code = &segment->manifest->code;
    size_t share_size = segment->manifest->share_size, page_size = share_size * code->k;
    uint8_t *page = segment->pages.data + index * page_size;
    cpir_apply_stream(key, index, page, page_size);

    const uint8_t *parts[CPIR_MAX_SHARES];
    uint8_t *shares[CPIR_MAX_SHARES];
    for (size_t i = 0; i < code->n; i++) {
        shares[i] = segment->shares.data + (i * segment->page_count + index) * share_size;
        if (i < code->k) {
            parts[i] = page + i * share_size;
            memcpy(shares[i], parts[i], share_size);
        }
    }
    cpir_recode(encoder, parts, shares + code->k, share_size);
}

struct upload {
    struct cpir_new_segment *segment;
    struct cpir_error *error;
    atomic_bool failed;
};

/* What an earlier run has left is read back, since nothing has ever checked it. */
static bool is_in_store(const struct cpir_new_segment *segment, unsigned share, size_t size)
{
    struct cpir_name name = cpir_segment_name(&segment->salt);
    struct cpir_object object = {segment->share_hashes[share], size};
    CPIR_BUFFER content = {0};
    struct cpir_error ignored;
    return cpir_listing_find(&segment->transaction->holdings.listings[share], name.text) != NULL &&
           cpir_read_object(segment->transaction->owned.stores.members[share].store, name, &object,
                            &content, &ignored) == CPIR_SOUND;
}

static void put_share(void *context, unsigned i)
{
    struct upload *upload = context;
    struct cpir_new_segment *segment = upload->segment;
    size_t size = (size_t)segment->page_count * segment->manifest->share_size;
    struct cpir_bytes share = {segment->shares.data + i * size, size};
    segment->share_hashes[i] = cpir_hash(share);
    if (is_in_store(segment, i, size))
        return;
    struct cpir_error error;
    segment->was_sent = true;
    if (!cpir_transaction_put(segment->transaction, i, cpir_segment_name(&segment->salt), share,
                              &error) &&
        !atomic_exchange(&upload->failed, true))
        *upload->error = error;
}

bool cpir_segment_upload(struct cpir_new_segment *segment, struct cpir_error *error)
{
    const struct cpir_code *code = &segment->manifest->code;
    size_t page_size = cpir_page_size(segment->manifest);
    for (uint32_t i = 0; i < segment->page_count; i++)
        segment->page_hashes[i] =
            cpir_hash((struct cpir_bytes){segment->pages.data + i * page_size, page_size});
    segment->salt =
        cpir_salt_for(segment->salts, segment->origin, segment->page_hashes, segment->page_count);
    segment->key = cpir_key_for(segment->salts, &segment->salt);
    CPIR_SCOPED(cpir_recoder_free) struct cpir_recoder encoder = {0};
    if (!cpir_transaction_will_write(segment->transaction, &segment->salt, error) ||
        !cpir_recoder_init(&encoder, code, cpir_share_numbers, cpir_share_numbers + code->k,
                           code->n - code->k, error))
        return false;
    for (uint32_t index = 0; index < segment->page_count; index++)
        encode_page(segment, &encoder, &segment->key, index);

    struct upload upload = {segment, error, false};
    segment->was_sent = false;
    cpir_run_together(code->n, put_share, &upload);
    return !upload.failed;
}
