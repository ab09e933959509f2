#include "owner/pack/writer.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/thread.h"
#include "owner/pack/segment.h"
#include "owner/tree.h"

#define SEGMENT_BYTES (24 * CPIR_MIB) /* of all N shares, at most */
#define MEMORY_BYTES (200 * CPIR_MIB)
#define MOST_SLOTS 4
#define SLOW_SECONDS 20 /* for one segment */

/* One segment is being filled while the others are uploaded. */
struct slot {
    struct cpir_new_segment segment;
    uint64_t bytes;
    pthread_t thread;
    bool running; /* its thread has not been joined */
    bool pending; /* it has not been listed */
    double seconds;
    bool ok;
    struct cpir_error error;
};

struct cpir_writer {
    struct cpir_transaction *transaction;
    struct cpir_manifest *manifest;
    struct cpir_catalog *catalog;
    uint32_t segment_pages;
    struct slot slots[MOST_SLOTS];
    unsigned slot_count;
    unsigned current;
    uint32_t page_count; /* begun so far, in all segments */
    size_t offset;       /* in the newest page */
    bool page_taken;     /* something lies in it, if only an empty file */
    struct cpir_salts salts;
    bool is_fast; /* the link to the stores, by the last upload */
};

/* A backend scans its share of a segment faster if that fills whole huge pages. */
uint32_t cpir_pages_in_segment(const struct cpir_manifest *manifest)
{
    uint64_t share = SEGMENT_BYTES / manifest->code.n;
    if (share > CPIR_HUGE_PAGE)
        share -= share % CPIR_HUGE_PAGE;
    return (uint32_t)cpir_min(cpir_max(share / manifest->share_size, 1), UINT16_MAX);
}

struct cpir_writer *cpir_writer_new(struct cpir_transaction *transaction,
                                    struct cpir_manifest *manifest, struct cpir_catalog *catalog)
{
    struct cpir_writer *writer = cpir_alloc(1, sizeof *writer);
    uint64_t coded_size = (uint64_t)manifest->share_size * manifest->code.n;
    writer->transaction = transaction;
    writer->page_count = manifest->page_count;
    writer->manifest = manifest;
    writer->catalog = catalog;
    writer->segment_pages = cpir_pages_in_segment(manifest);
    uint64_t slot_size = writer->segment_pages * (coded_size + cpir_page_size(manifest));
    /* The placer's bins take the memory of one. */
    unsigned most = MOST_SLOTS - cpir_features_of(manifest).sections;
    writer->slot_count = (unsigned)cpir_min(cpir_max(MEMORY_BYTES / slot_size, 1), most);
    cpir_salts_load(&writer->salts, transaction, manifest, writer->segment_pages);
    return writer;
}

static void *upload(void *context)
{
    struct slot *slot = context;
    double started = cpir_now();
    slot->ok = cpir_segment_upload(&slot->segment, &slot->error);
    slot->seconds = cpir_now() - started;
    return NULL;
}

static void join(struct cpir_writer *writer, struct slot *slot)
{
    if (!slot->running)
        return;
    pthread_join(slot->thread, NULL);
    slot->running = false;
    if (slot->segment.was_sent)
        writer->is_fast = slot->seconds < SLOW_SECONDS;
}

/* A slow link carries one segment at a time. More would not be faster, would leave the lease less
 * of the link, and would all be lost if the command dies. */
static bool wait_for_turn(struct cpir_writer *writer, struct cpir_error *error)
{
    for (struct slot *slot = writer->slots; slot < writer->slots + MOST_SLOTS; slot++) {
        if (!writer->is_fast)
            join(writer, slot);
        if (slot->pending && !slot->running && !slot->ok) {
            *error = slot->error;
            return false;
        }
    }
    return cpir_lease_check(writer->transaction->lease, error);
}

/* Moves on to the slot that was started longest ago, so that segments are listed in order. */
static bool next_slot(struct cpir_writer *writer, struct cpir_error *error)
{
    writer->current = (writer->current + 1) % writer->slot_count;
    struct slot *slot = &writer->slots[writer->current];
    struct cpir_new_segment *segment = &slot->segment;
    if (!slot->pending)
        return true;
    join(writer, slot);
    slot->pending = false;
    if (!slot->ok) {
        *error = slot->error;
        return false;
    }
    uint32_t pages = segment->page_count;
    cpir_catalog_add_segment(writer->catalog, &segment->key, segment->page_hashes, pages,
                             slot->bytes);
    cpir_transaction_wrote(writer->transaction, &segment->salt);
    segment->page_count = 0;
    slot->bytes = 0;
    return cpir_manifest_add(writer->manifest, &segment->salt, pages, segment->share_hashes, error);
}

static uint8_t *next_byte(const struct cpir_writer *writer)
{
    const struct cpir_new_segment *segment = &writer->slots[writer->current].segment;
    return segment->pages.data + (segment->page_count - 1) * cpir_page_size(writer->manifest) +
           writer->offset;
}

static void end_page(struct cpir_writer *writer)
{
    if (writer->slots[writer->current].segment.page_count > 0)
        memset(next_byte(writer), 0, cpir_page_size(writer->manifest) - writer->offset);
}

bool cpir_writer_end_segment(struct cpir_writer *writer, struct cpir_error *error)
{
    struct slot *slot = &writer->slots[writer->current];
    if (slot->segment.page_count == 0)
        return true;
    end_page(writer);
    slot->pending = slot->running =
        wait_for_turn(writer, error) && cpir_thread_start(&slot->thread, upload, slot, error);
    return slot->running && next_slot(writer, error);
}

bool cpir_writer_flush(struct cpir_writer *writer, struct cpir_error *error)
{
    bool ok = cpir_writer_end_segment(writer, error);
    for (unsigned i = 0; ok && i < writer->slot_count; i++)
        ok = next_slot(writer, error);
    return ok;
}

static bool begin_page(struct cpir_writer *writer, uint64_t origin, struct cpir_error *error)
{
    if (writer->slots[writer->current].segment.page_count < writer->segment_pages)
        end_page(writer);
    else if (!cpir_writer_end_segment(writer, error))
        return false;
    struct cpir_new_segment *segment = &writer->slots[writer->current].segment;
    if (segment->transaction == NULL) {
        *segment = (struct cpir_new_segment){.transaction = writer->transaction,
                                             .manifest = writer->manifest,
                                             .salts = &writer->salts};
        if (!cpir_new_segment_alloc(segment, writer->segment_pages, error))
            return false;
    }
    if (segment->page_count++ == 0)
        segment->origin = origin;
    writer->page_count++;
    writer->offset = 0;
    writer->page_taken = false;
    return true;
}

bool cpir_writer_resumes_at(const struct cpir_writer *writer, uint64_t origin)
{
    return cpir_salts_know_origin(&writer->salts, origin);
}

bool cpir_writer_reserve(struct cpir_writer *writer, size_t size, bool start_page, uint64_t origin,
                         struct cpir_room *room, struct cpir_error *error)
{
    if (cpir_writer_resumes_at(writer, origin) && !cpir_writer_end_segment(writer, error))
        return false;
    bool fits = writer->slots[writer->current].segment.page_count > 0 &&
                size <= cpir_page_size(writer->manifest) - writer->offset &&
                !(start_page && writer->page_taken);
    if (!fits && !begin_page(writer, origin, error))
        return false;
    *room = (struct cpir_room){next_byte(writer), writer->page_count - 1, (uint32_t)writer->offset};
    return true;
}

void cpir_writer_fill(struct cpir_writer *writer, size_t size)
{
    writer->offset += size;
    writer->page_taken = true;
    writer->slots[writer->current].bytes += size;
}

bool cpir_writer_keep(struct cpir_writer *writer, size_t segment, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &writer->transaction->owned;
    if (!cpir_writer_flush(writer, error))
        return false;
    writer->page_count += owned->manifest.segments[segment].page_count;
    return cpir_copy_segment(writer->manifest, writer->catalog, &owned->manifest, &owned->catalog,
                             segment, error);
}

bool cpir_writer_keep_all(struct cpir_writer *writer, struct cpir_error *error)
{
    const struct cpir_manifest *loaded = &writer->transaction->owned.manifest;
    CPIR_SCOPED(cpir_digests_free) struct cpir_digests listed = {0};
    for (size_t i = 0; i < writer->manifest->segment_count; i++)
        cpir_digests_add(&listed, writer->manifest->segments[i].salt);
    cpir_digests_sort(&listed);
    for (size_t i = 0; i < loaded->segment_count; i++)
        if (!cpir_digests_have(&listed, loaded->segments[i].salt) &&
            !cpir_writer_keep(writer, i, error))
            return false;
    return true;
}

bool cpir_writer_commit(struct cpir_writer *writer, struct cpir_commit commit,
                        struct cpir_error *error)
{
    if (!cpir_writer_flush(writer, error))
        return false;
    for (unsigned i = 0; i < writer->slot_count; i++)
        cpir_new_segment_free(&writer->slots[i].segment); /* the catalog needs the memory */
    return cpir_transaction_commit(writer->transaction, commit, writer->manifest, writer->catalog,
                                   error);
}

void cpir_writer_free(struct cpir_writer *writer)
{
    for (struct slot *slot = writer->slots; slot < writer->slots + MOST_SLOTS; slot++) {
        join(writer, slot);
        cpir_new_segment_free(&slot->segment);
    }
    cpir_salts_free(&writer->salts);
    free(writer);
}
