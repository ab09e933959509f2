/* The upper half of a reader: a file's own bytes, from its stored ones. Frames are read whole and
 * never ahead, so a program that reads onwards uses stored bytes onwards. */
#include "client/reading/stored_bytes.h"

#include <errno.h>

#include "client/reading/frame_ahead.h"

static const uint8_t *zeros(void)
{
    static uint8_t bytes[CPIR_FRAME_SIZE]; /* not const, so that it takes no room in the program */
    return bytes;
}

/* `out` may be NULL. */
static int gather(struct cpir_reader *reader, struct cpir_region region, uint8_t *out,
                  const struct cpir_interrupt *interrupt, struct cpir_error *error)
{
    for (size_t done = 0; done < region.stored_size;) {
        struct cpir_held_bytes held;
        int result = cpir_reader_hold_stored(reader, region.stored_offset + done,
                                             region.stored_size - done, interrupt, &held, error);
        if (result != 0)
            return result;
        if (out != NULL)
            memcpy(out + done, held.bytes.data, held.bytes.size);
        done += held.bytes.size;
        cpir_held_bytes_release(cpir_reader_file(reader).client, &held);
    }
    return 0;
}

static int decode(struct cpir_reader *reader, struct cpir_region region, uint8_t *out,
                  const struct cpir_interrupt *interrupt, struct cpir_error *error)
{
    struct cpir_stored_file file = cpir_reader_file(reader);
    struct cpir_decompressor decompressor = cpir_borrow_decompressor(&file.client->frames);
    int result = gather(reader, region, cpir_decompressor_room(&decompressor), interrupt, error);
    if (result == 0 && !cpir_decompress(&decompressor, file.framing, region, out, error))
        result = EIO;
    cpir_return_decompressor(&file.client->frames, &decompressor);
    return result;
}

/* For a frame that was decompressed ahead: the planner sees the same reads as without that. */
static int read_through(struct cpir_reader *reader, struct cpir_region region,
                        struct cpir_plain_frame **frame, const struct cpir_interrupt *interrupt,
                        struct cpir_error *error)
{
    int result = gather(reader, region, NULL, interrupt, error);
    if (result == 0) {
        (*frame)->is_unread = false;
    } else {
        cpir_plain_frame_release(*frame);
        *frame = NULL;
    }
    return result;
}

static int find_frame(struct cpir_reader *reader, struct cpir_region region, bool wanted_whole,
                      const struct cpir_interrupt *interrupt, struct cpir_plain_frame **found,
                      struct cpir_error *error)
{
    struct cpir_stored_file file = cpir_reader_file(reader);
    struct cpir_frame_name name = {file.content, file.framing->size, region.offset};
    *found = cpir_frame_cache_find(&file.client->frames, name);
    if (*found != NULL)
        return (*found)->is_unread ? read_through(reader, region, found, interrupt, error) : 0;
    struct cpir_plain_frame *frame = cpir_plain_frame_new(name, region.size, error);
    int result = frame == NULL ? EIO : decode(reader, region, frame->bytes, interrupt, error);
    if (result != 0) {
        cpir_plain_frame_release(frame);
        return result;
    }
    if (!wanted_whole && file.client->config.options.cache > 0)
        cpir_frame_cache_add(&file.client->frames, frame);
    *found = frame;
    return 0;
}

static int hold_plain(struct cpir_reader *reader, uint64_t offset, size_t size,
                      const struct cpir_interrupt *interrupt, struct cpir_held_bytes *held,
                      struct cpir_error *error)
{
    struct cpir_stored_file file = cpir_reader_file(reader);
    struct cpir_region region = cpir_region_at(file.framing, offset);
    uint64_t from = offset - region.offset;
    size = cpir_min(size, region.size - from);
    if (region.stored_size == region.size)
        return cpir_reader_hold_stored(reader, region.stored_offset + from, size, interrupt, held,
                                       error);
    *held = (struct cpir_held_bytes){0};
    if (region.stored_size == 0) {
        held->bytes = (struct cpir_bytes){zeros(), cpir_min(size, CPIR_FRAME_SIZE)};
        return 0;
    }
    int result = find_frame(reader, region, size == region.size, interrupt, &held->frame, error);
    if (result == 0)
        held->bytes = (struct cpir_bytes){held->frame->bytes + from, size};
    return result;
}

/* Holds at least the first of the bytes. */
static int hold(struct cpir_reader *reader, uint64_t offset, size_t size,
                const struct cpir_interrupt *interrupt, struct cpir_held_bytes *held,
                struct cpir_error *error)
{
    int result = hold_plain(reader, offset, size, interrupt, held, error);
    while (result == ESTALE && (result = cpir_reader_successor(reader, interrupt, &reader)) == 0)
        result = hold_plain(reader, offset, size, interrupt, held, error);
    cpir_reader_file(reader).client->counters.read_bytes += held->bytes.size;
    return result;
}

int cpir_reader_pread(struct cpir_reader *reader, void *out, size_t size, uint64_t offset,
                      const struct cpir_interrupt *interrupt, struct cpir_error *error)
{
    for (size_t done = 0; done < size;) {
        struct cpir_held_bytes held;
        int result = hold(reader, offset + done, size - done, interrupt, &held, error);
        if (result != 0)
            return result;
        memcpy((uint8_t *)out + done, held.bytes.data, held.bytes.size);
        done += held.bytes.size;
        cpir_held_bytes_release(cpir_reader_file(reader).client, &held);
    }
    return 0;
}

int cpir_reader_lend(struct cpir_reader *reader, size_t size, uint64_t offset,
                     const struct cpir_interrupt *interrupt, cpir_deliver *deliver, void *context,
                     struct cpir_error *error)
{
    struct cpir_client *client = cpir_reader_file(reader).client;
    CPIR_FREED struct cpir_held_bytes *held = NULL;
    size_t count = 0, capacity = 0;
    int result = 0;
    for (size_t done = 0; result == 0 && done < size; done += held[count++].bytes.size) {
        held = cpir_grow(held, &capacity, count + 1, sizeof *held);
        result = hold(reader, offset + done, size - done, interrupt, &held[count], error);
    }
    if (result == 0) {
        CPIR_FREED struct iovec *parts = cpir_alloc(count, sizeof *parts);
        for (size_t i = 0; i < count; i++) {
            /* An iovec knows no const. */
            memcpy(&parts[i].iov_base, &held[i].bytes.data, sizeof(void *));
            parts[i].iov_len = held[i].bytes.size;
        }
        struct cpir_frame_ahead ahead = cpir_frame_ahead_start(reader, offset, size);
        deliver(context, parts, count);
        cpir_frame_ahead_finish(&ahead);
    }
    for (size_t i = 0; i < count; i++)
        cpir_held_bytes_release(client, &held[i]);
    return result;
}
