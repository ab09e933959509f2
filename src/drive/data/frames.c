#include "drive/data/frames.h"

#include <inttypes.h>
#include <stdlib.h>
#include <zstd.h>

struct cpir_framing cpir_framing_of(const struct cpir_catalog *catalog,
                                    const struct cpir_node *file)
{
    struct cpir_framing framing = {.size = file->size,
                                   .is_compressed = file->file.compressed_in != 0};
    if (file->file.frame_count > 0) {
        framing.frames = catalog->frames + file->file.first_frame;
        framing.frame_count = file->file.frame_count;
        framing.dictionary = catalog->dictionary;
    }
    return framing;
}

struct cpir_framing cpir_framing_copy(struct cpir_framing framing)
{
    struct cpir_bytes frames = {(const void *)framing.frames,
                                framing.frame_count * sizeof *framing.frames};
    framing.frames = (void *)cpir_copy_bytes(frames).data;
    cpir_dictionary_hold(framing.dictionary);
    return framing;
}

void cpir_framing_free(struct cpir_framing *framing)
{
    free(framing->frames);
    cpir_dictionary_release(framing->dictionary);
}

struct cpir_stretch cpir_stretch_at(const struct cpir_framing *framing, uint64_t offset)
{
    if (!framing->is_compressed)
        return (struct cpir_stretch){0, framing->size, 0, framing->size};
    const struct cpir_frame *frames = framing->frames;
    uint64_t index = offset / CPIR_FRAME_SIZE;
    size_t low = 0, count = framing->frame_count;
    for (size_t high = count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (frames[middle].index < index)
            low = middle + 1;
        else
            high = middle;
    }
    struct cpir_stretch stretch = {.offset = index * CPIR_FRAME_SIZE,
                                   .stored_offset = low > 0 ? frames[low - 1].end : 0};
    if (low < count && frames[low].index == index) {
        stretch.size = cpir_frame_size(framing->size, index);
        stretch.stored_size = frames[low].end - stretch.stored_offset;
    } else {
        stretch.size =
            (low < count ? frames[low].index * CPIR_FRAME_SIZE : framing->size) - stretch.offset;
    }
    return stretch;
}

void cpir_decompressor_free(struct cpir_decompressor *decompressor)
{
    ZSTD_freeDCtx(decompressor->zstd);
    free(decompressor->stored);
    free(decompressor->plain);
    *decompressor = (struct cpir_decompressor){0};
}

uint8_t *cpir_decompressor_room(struct cpir_decompressor *decompressor)
{
    if (decompressor->stored == NULL)
        decompressor->stored = cpir_alloc(CPIR_FRAME_SIZE, 1);
    return decompressor->stored;
}

bool cpir_decompress(struct cpir_decompressor *decompressor, const struct cpir_framing *framing,
                     struct cpir_stretch stretch, uint8_t *out, struct cpir_error *error)
{
    if (decompressor->zstd == NULL && (decompressor->zstd = ZSTD_createDCtx()) == NULL)
        return CPIR_FAIL(error, "not enough memory to decompress");
    const uint8_t *stored = decompressor->stored;
    bool uses_dictionary =
        framing->dictionary != NULL && ZSTD_getDictID_fromFrame(stored, stretch.stored_size) != 0;
    return ZSTD_decompress_usingDDict(
               decompressor->zstd, out, stretch.size, stored, stretch.stored_size,
               uses_dictionary ? framing->dictionary->loaded : NULL) == stretch.size ||
           CPIR_FAIL(error, "the frame at byte %" PRIu64 " was published damaged", stretch.offset);
}

struct reading {
    struct cpir_decompressor *decompressor;
    struct cpir_framing framing;
    const struct cpir_node *file;
    cpir_stored_read *read;
    void *context;
};

static bool decode(const struct reading *reading, struct cpir_stretch stretch, uint8_t *out,
                   struct cpir_error *error)
{
    return reading->read(reading->context, stretch.stored_offset,
                         cpir_decompressor_room(reading->decompressor), stretch.stored_size,
                         error) &&
           cpir_decompress(reading->decompressor, &reading->framing, stretch, out, error);
}

static bool read_in_stretch(const struct reading *reading, struct cpir_stretch stretch,
                            uint64_t from, uint8_t *out, size_t size, struct cpir_error *error)
{
    struct cpir_decompressor *decompressor = reading->decompressor;
    if (stretch.stored_size == 0) {
        memset(out, 0, size);
        return true;
    }
    if (stretch.stored_size == stretch.size)
        return reading->read(reading->context, stretch.stored_offset + from, out, size, error);
    if (decompressor->file != reading->file || decompressor->offset != stretch.offset) {
        if (size == stretch.size)
            return decode(reading, stretch, out, error);
        if (decompressor->plain == NULL)
            decompressor->plain = cpir_alloc(CPIR_FRAME_SIZE, 1);
        decompressor->file = NULL;
        if (!decode(reading, stretch, decompressor->plain, error))
            return false;
        decompressor->file = reading->file;
        decompressor->offset = stretch.offset;
    }
    memcpy(out, decompressor->plain + from, size);
    return true;
}

bool cpir_file_read(struct cpir_decompressor *decompressor, const struct cpir_catalog *catalog,
                    const struct cpir_node *file, uint64_t offset, uint8_t *out, size_t size,
                    cpir_stored_read *read, void *context, struct cpir_error *error)
{
    const struct reading reading = {decompressor, cpir_framing_of(catalog, file), file, read,
                                    context};
    for (size_t done = 0, count; done < size; done += count) {
        struct cpir_stretch stretch = cpir_stretch_at(&reading.framing, offset + done);
        uint64_t from = offset + done - stretch.offset;
        count = cpir_min(size - done, stretch.size - from);
        if (!read_in_stretch(&reading, stretch, from, out + done, count, error))
            return false;
    }
    return true;
}
