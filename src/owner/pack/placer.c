#include "owner/pack/placer.h"

#include <stdlib.h>

#include "owner/pack/bin.h"

/* A segment in the making. Its files' pages count from its start. */
struct bin {
    struct cpir_buffer pages;
    struct cpir_bin space;
    uint64_t origin;
    struct cpir_node **files;
    size_t file_count, file_capacity;
};

struct cpir_placer {
    struct cpir_writer *writer;
    const struct cpir_manifest *manifest;
    struct cpir_bin_shape shape;
    struct bin bins[CPIR_SHARING_CLASSES];
    struct cpir_buffer staged;

    /* The file in hand. It is staged until it proves too large for a bin, and then written. */
    uint64_t bound, origin, size;
    bool is_written;
    struct cpir_room first, room;
    size_t room_size, room_used;
    uint64_t rooms;
};

struct cpir_placer *cpir_placer_new(struct cpir_writer *writer,
                                    const struct cpir_manifest *manifest)
{
    struct cpir_placer *placer = cpir_alloc(1, sizeof *placer);
    placer->writer = writer;
    placer->manifest = manifest;
    placer->shape = cpir_bin_shape_of(manifest);
    return placer;
}

void cpir_placer_free(struct cpir_placer *placer)
{
    for (struct bin *bin = placer->bins; bin < placer->bins + CPIR_SHARING_CLASSES; bin++) {
        cpir_buffer_free(&bin->pages);
        free(bin->space.used);
        free(bin->files);
    }
    cpir_buffer_free(&placer->staged);
    free(placer);
}

void cpir_placer_begin(struct cpir_placer *placer, uint64_t size, uint64_t origin)
{
    placer->bound = size;
    placer->origin = origin;
    placer->size = placer->rooms = placer->room_size = placer->room_used = 0;
    placer->is_written = placer->shape.largest_file == 0;
}

/* A file of several pages starts a page, so that their number depends on its size alone. */
static bool next_room(struct cpir_placer *placer, struct cpir_error *error)
{
    if (placer->rooms > 0)
        cpir_writer_fill(placer->writer, placer->room_used);
    bool own_pages =
        placer->bound > placer->shape.page_size || cpir_features_of(placer->manifest).page_per_file;
    placer->room_size =
        cpir_min(placer->shape.page_size, placer->bound - placer->rooms * placer->shape.page_size);
    placer->room_used = 0;
    if (!cpir_writer_reserve(placer->writer, placer->room_size, own_pages,
                             cpir_origin(placer->origin, placer->rooms), &placer->room, error))
        return false;
    if (placer->rooms++ == 0)
        placer->first = placer->room;
    return true;
}

static bool write_bytes(struct cpir_placer *placer, struct cpir_bytes bytes,
                        struct cpir_error *error)
{
    for (size_t done = 0, count; done < bytes.size; done += count) {
        if (placer->room_used == placer->room_size && !next_room(placer, error))
            return false;
        count = cpir_min(bytes.size - done, placer->room_size - placer->room_used);
        memcpy(placer->room.data + placer->room_used, bytes.data + done, count);
        placer->room_used += count;
    }
    return true;
}

bool cpir_placer_append(struct cpir_placer *placer, struct cpir_bytes bytes,
                        struct cpir_error *error)
{
    struct cpir_bytes staged = {placer->staged.data, placer->size};
    placer->size += bytes.size;
    if (placer->is_written)
        return write_bytes(placer, bytes, error);
    if (placer->size > placer->shape.largest_file) {
        placer->is_written = true;
        return write_bytes(placer, staged, error) && write_bytes(placer, bytes, error);
    }
    if (staged.data == NULL &&
        !cpir_buffer_alloc(&placer->staged, placer->shape.largest_file, error))
        return false;
    memcpy(placer->staged.data + staged.size, bytes.data, bytes.size);
    return true;
}

static bool flush_bin(struct cpir_placer *placer, struct bin *bin, struct cpir_error *error)
{
    uint32_t first_page = 0;
    for (uint32_t i = 0; i < bin->space.page_count; i++) {
        struct cpir_room room;
        if (!cpir_writer_reserve(placer->writer, bin->space.used[i], true,
                                 cpir_origin(bin->origin, i), &room, error))
            return false;
        memcpy(room.data, bin->pages.data + i * placer->shape.page_size, bin->space.used[i]);
        cpir_writer_fill(placer->writer, bin->space.used[i]);
        first_page = room.page - i;
    }
    for (size_t i = 0; i < bin->file_count; i++)
        bin->files[i]->file.first_page += first_page;
    bin->space.page_count = 0;
    bin->file_count = 0;
    return cpir_writer_end_segment(placer->writer, error);
}

static bool put_in_bin(struct cpir_placer *placer, struct cpir_node *node, struct cpir_error *error)
{
    struct cpir_bin_shape shape = placer->shape;
    struct bin *bin = &placer->bins[cpir_bin_for(shape, placer->size)];
    bool resumes = cpir_writer_resumes_at(placer->writer, cpir_origin(placer->origin, 0));
    if ((bin->pages.data == NULL &&
         !cpir_buffer_alloc(&bin->pages, shape.most_pages * shape.page_size, error)) ||
        ((resumes || !cpir_bin_has_room(&bin->space, shape, placer->size)) &&
         !flush_bin(placer, bin, error)))
        return false;
    if (bin->space.page_count == 0)
        bin->origin = placer->origin;

    uint64_t start = cpir_bin_take(&bin->space, shape, placer->size);
    memcpy(bin->pages.data + start, placer->staged.data, placer->size);
    node->file.first_page = (uint32_t)(start / shape.page_size);
    node->file.offset = (uint32_t)(start % shape.page_size);
    bin->files =
        cpir_grow(bin->files, &bin->file_capacity, bin->file_count + 1, sizeof(struct cpir_node *));
    bin->files[bin->file_count++] = node;
    return true;
}

static bool end_written(struct cpir_placer *placer, struct cpir_node *node,
                        struct cpir_error *error)
{
    if (placer->rooms == 0 && !next_room(placer, error))
        return false;
    if (!cpir_features_of(placer->manifest).digests)
        node->file.tail_hash = cpir_hash((struct cpir_bytes){placer->room.data, placer->room_used});
    cpir_writer_fill(placer->writer, placer->room_used);
    node->file.first_page = placer->first.page;
    node->file.offset = placer->first.offset;
    return true;
}

bool cpir_placer_end(struct cpir_placer *placer, struct cpir_node *node, struct cpir_error *error)
{
    if (node != NULL && cpir_pages_of_file(placer->manifest, placer->size) > 0 &&
        !(placer->is_written ? end_written : put_in_bin)(placer, node, error))
        return false;
    return !placer->is_written || placer->shape.largest_file == 0 ||
           cpir_writer_end_segment(placer->writer, error);
}

bool cpir_placer_flush(struct cpir_placer *placer, struct cpir_error *error)
{
    for (size_t i = 0; i < CPIR_SHARING_CLASSES; i++)
        if (placer->bins[i].space.page_count > 0 && !flush_bin(placer, &placer->bins[i], error))
            return false;
    return true;
}
