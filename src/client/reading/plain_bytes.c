/* The upper half of a reader: a file's own bytes, from its stored ones. Frames are read whole and
 * never ahead, so a program that reads onwards uses stored bytes onwards. */
#include "client/reading/stored_bytes.h"

#include <errno.h>

static const uint8_t *zeros(void)
{
    static uint8_t bytes[CPIR_FRAME_SIZE]; /* not const, so that it takes no room in the program */
    return bytes;
}

/* `out` may be NULL. */
static int gather(struct cpir_reader *reader, struct cpir_stretch stretch, uint8_t *out,
                  const struct cpir_interrupt *interrupt, struct cpir_error *error)
{
    for (size_t done = 0; done < stretch.stored_size;) {
        struct cpir_excerpt excerpt;
        int result =
            cpir_reader_read_stored(reader, stretch.stored_offset + done,
                                    stretch.stored_size - done, interrupt, &excerpt, error);
        if (result != 0)
            return result;
        if (out != NULL)
            memcpy(out + done, excerpt.bytes.data, excerpt.bytes.size);
        done += excerpt.bytes.size;
        cpir_excerpt_release(&excerpt);
    }
    return 0;
}

static int decode(struct cpir_reader *reader, struct cpir_stretch stretch, uint8_t *out,
                  const struct cpir_interrupt *interrupt, struct cpir_error *error)
{
    struct cpir_stored_file file = cpir_reader_file(reader);
    struct cpir_decompressor decompressor = cpir_borrow_decompressor(&file.client->frames);
    int result = gather(reader, stretch, cpir_decompressor_room(&decompressor), interrupt, error);
    if (result == 0 && !cpir_decompress(&decompressor, file.framing, stretch, out, error))
        result = EIO;
    cpir_return_decompressor(&file.client->frames, &decompressor);
    return result;
}

/* For a frame that was decompressed ahead: the planner sees the same reads as without that. */
static int read_through(struct cpir_reader *reader, struct cpir_stretch stretch,
                        struct cpir_plain_frame **frame, const struct cpir_interrupt *interrupt,
                        struct cpir_error *error)
{
    int result = gather(reader, stretch, NULL, interrupt, error);
    if (result == 0) {
        (*frame)->is_unread = false;
    } else {
        cpir_plain_frame_release(*frame);
        *frame = NULL;
    }
    return result;
}

static int find_frame(struct cpir_reader *reader, struct cpir_stretch stretch, bool wanted_whole,
                      const struct cpir_interrupt *interrupt, struct cpir_plain_frame **found,
                      struct cpir_error *error)
{
    struct cpir_stored_file file = cpir_reader_file(reader);
    struct cpir_frame_name name = {file.content, file.framing->size, stretch.offset};
    *found = cpir_frame_cache_find(&file.client->frames, name);
    if (*found != NULL)
        return (*found)->is_unread ? read_through(reader, stretch, found, interrupt, error) : 0;
    struct cpir_plain_frame *frame = cpir_plain_frame_new(name, stretch.size, error);
    int result = frame == NULL ? EIO : decode(reader, stretch, frame->bytes, interrupt, error);
    if (result != 0) {
        cpir_plain_frame_release(frame);
        return result;
    }
    if (!wanted_whole && file.client->config.options.cache > 0)
        cpir_frame_cache_add(&file.client->frames, frame);
    *found = frame;
    return 0;
}

static int read_plain(struct cpir_reader *reader, uint64_t offset, size_t size,
                      const struct cpir_interrupt *interrupt, struct cpir_excerpt *excerpt,
                      struct cpir_error *error)
{
    struct cpir_stored_file file = cpir_reader_file(reader);
    struct cpir_stretch stretch = cpir_stretch_at(file.framing, offset);
    uint64_t from = offset - stretch.offset;
    size = cpir_min(size, stretch.size - from);
    if (stretch.stored_size == stretch.size)
        return cpir_reader_read_stored(reader, stretch.stored_offset + from, size, interrupt,
                                       excerpt, error);
    *excerpt = (struct cpir_excerpt){.client = file.client};
    if (stretch.stored_size == 0) {
        excerpt->bytes = (struct cpir_bytes){zeros(), cpir_min(size, CPIR_FRAME_SIZE)};
        return 0;
    }
    int result =
        find_frame(reader, stretch, size == stretch.size, interrupt, &excerpt->frame, error);
    if (result == 0)
        excerpt->bytes = (struct cpir_bytes){excerpt->frame->bytes + from, size};
    return result;
}

int cpir_reader_read(struct cpir_reader *reader, uint64_t offset, size_t size,
                     const struct cpir_interrupt *interrupt, struct cpir_excerpt *excerpt,
                     struct cpir_error *error)
{
    int result = read_plain(reader, offset, size, interrupt, excerpt, error);
    while (result == ESTALE && (result = cpir_reader_successor(reader, interrupt, &reader)) == 0)
        result = read_plain(reader, offset, size, interrupt, excerpt, error);
    excerpt->client->counters.read_bytes += excerpt->bytes.size;
    return result;
}

int cpir_reader_pread(struct cpir_reader *reader, void *out, size_t size, uint64_t offset,
                      const struct cpir_interrupt *interrupt, struct cpir_error *error)
{
    for (size_t done = 0; done < size;) {
        struct cpir_excerpt excerpt;
        int result =
            cpir_reader_read(reader, offset + done, size - done, interrupt, &excerpt, error);
        if (result != 0)
            return result;
        memcpy((uint8_t *)out + done, excerpt.bytes.data, excerpt.bytes.size);
        done += excerpt.bytes.size;
        cpir_excerpt_release(&excerpt);
    }
    return 0;
}
