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

struct cpir_region cpir_region_at(const struct cpir_framing *framing, uint64_t offset)
{
    if (!framing->is_compressed)
        return (struct cpir_region){0, framing->size, 0, framing->size};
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
    struct cpir_region region = {.offset = index * CPIR_FRAME_SIZE,
                                 .stored_offset = low > 0 ? frames[low - 1].end : 0};
    if (low < count && frames[low].index == index) {
        region.size = cpir_frame_size(framing->size, index);
        region.stored_size = frames[low].end - region.stored_offset;
    } else {
        region.size =
            (low < count ? frames[low].index * CPIR_FRAME_SIZE : framing->size) - region.offset;
    }
    return region;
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
                     struct cpir_region region, uint8_t *out, struct cpir_error *error)
{
    if (decompressor->zstd == NULL && (decompressor->zstd = ZSTD_createDCtx()) == NULL)
        return CPIR_FAIL(error, "not enough memory to decompress");
    const uint8_t *stored = decompressor->stored;
    bool uses_dictionary =
        framing->dictionary != NULL && ZSTD_getDictID_fromFrame(stored, region.stored_size) != 0;
    return ZSTD_decompress_usingDDict(
               decompressor->zstd, out, region.size, stored, region.stored_size,
               uses_dictionary ? framing->dictionary->loaded : NULL) == region.size ||
           CPIR_FAIL(error, "the frame at byte %" PRIu64 " was published damaged", region.offset);
}

struct reading {
    struct cpir_decompressor *decompressor;
    struct cpir_framing framing;
    const struct cpir_node *file;
    cpir_stored_read *read;
    void *context;
};

static bool decode(const struct reading *reading, struct cpir_region region, uint8_t *out,
                   struct cpir_error *error)
{
    return reading->read(reading->context, region.stored_offset,
                         cpir_decompressor_room(reading->decompressor), region.stored_size,
                         error) &&
           cpir_decompress(reading->decompressor, &reading->framing, region, out, error);
}

static bool read_in_region(const struct reading *reading, struct cpir_region region, uint64_t from,
                           uint8_t *out, size_t size, struct cpir_error *error)
{
    struct cpir_decompressor *decompressor = reading->decompressor;
    if (region.stored_size == 0) {
        memset(out, 0, size);
        return true;
    }
    if (region.stored_size == region.size)
        return reading->read(reading->context, region.stored_offset + from, out, size, error);
    if (decompressor->file != reading->file || decompressor->offset != region.offset) {
        if (size == region.size)
            return decode(reading, region, out, error);
        if (decompressor->plain == NULL)
            decompressor->plain = cpir_alloc(CPIR_FRAME_SIZE, 1);
        decompressor->file = NULL;
        if (!decode(reading, region, decompressor->plain, error))
            return false;
        decompressor->file = reading->file;
        decompressor->offset = region.offset;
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
        struct cpir_region region = cpir_region_at(&reading.framing, offset + done);
        uint64_t from = offset + done - region.offset;
        count = cpir_min(size - done, region.size - from);
        if (!read_in_region(&reading, region, from, out + done, count, error))
            return false;
    }
    return true;
}
