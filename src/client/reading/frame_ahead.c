#include "client/reading/frame_ahead.h"

#include "client/reading/stored_bytes.h"
#include "drive/catalog/dictionary.h"

#define DISTANCE (4 * CPIR_FRAME_SIZE) /* enough for the frame to be ready in time */

/* Several readers at once keep the CPUs busy as it is, and would push out each other's frames. */
static bool follows_last_read(struct cpir_stored_file file, uint64_t offset, size_t size)
{
    uint64_t start = file.content + offset;
    return atomic_exchange(&file.client->frames.last_read_end, start + size) == start;
}

struct cpir_frame_ahead cpir_frame_ahead_start(struct cpir_reader *reader, uint64_t offset,
                                               size_t size)
{
    struct cpir_stored_file file = cpir_reader_file(reader);
    struct cpir_frame_ahead ahead = {0};
    if (!file.framing->is_compressed || !follows_last_read(file, offset, size) ||
        size < CPIR_FRAME_SIZE || offset + DISTANCE >= file.framing->size)
        return ahead;
    ahead.region = cpir_region_at(file.framing, offset + DISTANCE);
    if (ahead.region.stored_size == 0 || ahead.region.stored_size == ahead.region.size)
        return ahead;
    ahead.decompressor = cpir_borrow_decompressor(&file.client->frames);
    struct cpir_buffer room = {cpir_decompressor_room(&ahead.decompressor),
                               ahead.region.stored_size};
    if (!cpir_reader_peek_stored(reader, ahead.region.stored_offset, room)) {
        cpir_return_decompressor(&file.client->frames, &ahead.decompressor);
        return ahead;
    }
    ahead.cache = &file.client->frames;
    ahead.name = (struct cpir_frame_name){file.content, file.framing->size, ahead.region.offset};
    ahead.dictionary = cpir_dictionary_hold(file.framing->dictionary);
    return ahead;
}

void cpir_frame_ahead_finish(struct cpir_frame_ahead *ahead)
{
    if (ahead->cache == NULL)
        return;
    struct cpir_error met_again_when_read;
    struct cpir_plain_frame *frame =
        cpir_plain_frame_new(ahead->name, ahead->region.size, &met_again_when_read);
    if (frame != NULL && cpir_decompress(&ahead->decompressor,
                                         &(struct cpir_framing){.dictionary = ahead->dictionary},
                                         ahead->region, frame->bytes, &met_again_when_read)) {
        frame->is_unread = true;
        cpir_frame_cache_add(ahead->cache, frame);
    }
    cpir_plain_frame_release(frame);
    cpir_return_decompressor(ahead->cache, &ahead->decompressor);
    cpir_dictionary_release(ahead->dictionary);
}
