#include "owner/source/tar_stream.h"

#include <archive.h>
#include <errno.h>
#include <stdlib.h>

#include "drive/catalog/catalog.h"
#include "drive/catalog/columns.h"
#include "owner/source/pax.h"
#include "owner/source/unpack.h"

#define BLOCK_SIZE 512
#define MOST_PADDING (64 * CPIR_MIB)
#define MOST_HEADER_BYTES (64 * CPIR_MIB) /* of one member, with its map of holes */
#define NOT_WHOLE "not a whole tar archive"

struct cpir_tar_stream {
    struct cpir_unpacker *unpacker;
    struct archive *archive;
    struct cpir_bytes block;       /* the last that libarchive was given */
    uint64_t size, start_of_zeros; /* of all that it was given */

    /* While it reads a member's headers, they are copied. */
    bool copies;
    uint64_t copied; /* up to here in the stream */
    struct cpir_column headers;

    uint8_t frame[CPIR_FRAME_SIZE];
};

static bool fail(const struct cpir_tar_stream *stream, struct cpir_error *error)
{
    const char *cause = archive_error_string(stream->archive);
    if (stream->headers.size > MOST_HEADER_BYTES ||
        (cause != NULL && strstr(cause, "too large") != NULL))
        return CPIR_FAIL(error, "a member exceeds the limit of 1 MiB for its names and extended "
                                "attributes, or of 64 MiB for its map of holes");
    return CPIR_FAIL(error, NOT_WHOLE ": %s", cause != NULL ? cause : "it is damaged");
}

static void copy_headers_up_to(struct cpir_tar_stream *stream, uint64_t end)
{
    uint64_t start = stream->size - stream->block.size;
    if (stream->copies && start <= stream->copied && stream->copied < end) {
        cpir_column_put(&stream->headers, stream->block.data + (stream->copied - start),
                        end - stream->copied);
        stream->copied = end;
    }
}

static la_ssize_t read_block(struct archive *archive, void *context, const void **block)
{
    struct cpir_tar_stream *stream = context;
    struct cpir_error error;
    copy_headers_up_to(stream, stream->size);
    if (stream->headers.size > MOST_HEADER_BYTES)
        return ARCHIVE_FATAL;
    if (!cpir_unpack(stream->unpacker, &stream->block, &error)) {
        archive_set_error(archive, EIO, "%s", error.text);
        return ARCHIVE_FATAL;
    }
    size_t used = stream->block.size;
    while (used > 0 && stream->block.data[used - 1] == 0)
        used--;
    if (used > 0)
        stream->start_of_zeros = stream->size + used;
    stream->size += stream->block.size;
    *block = stream->block.data;
    return (la_ssize_t)stream->block.size;
}

static bool start(struct cpir_tar_stream *stream, int descriptor, struct cpir_error *error)
{
    if ((stream->unpacker = cpir_unpacker_new(descriptor, error)) == NULL)
        return CPIR_FAIL_IN(error, NOT_WHOLE);
    if ((stream->archive = archive_read_new()) == NULL ||
        archive_read_support_format_tar(stream->archive) != ARCHIVE_OK)
        return CPIR_FAIL(error, "not enough memory to read it");
    stream->copies = true;
    return archive_read_open(stream->archive, stream, NULL, read_block, NULL) == ARCHIVE_OK ||
           fail(stream, error);
}

struct cpir_tar_stream *cpir_tar_open(int descriptor, struct cpir_error *error)
{
    struct cpir_tar_stream *stream = cpir_alloc(1, sizeof *stream);
    if (start(stream, descriptor, error))
        return stream;
    cpir_tar_close(stream);
    return NULL;
}

void cpir_tar_close(struct cpir_tar_stream *stream)
{
    archive_read_free(stream->archive);
    cpir_unpacker_free(stream->unpacker);
    free(stream->headers.data);
    free(stream);
}

/* libarchive takes for the end a stream that breaks off between two members, and a header that is
 * wiped out. Reading on also reaches the checksums, and spares the writer a broken pipe. */
static bool check_end(struct cpir_tar_stream *stream, struct cpir_error *error)
{
    uint64_t end = (uint64_t)archive_read_header_position(stream->archive);
    const void *block = NULL;
    for (la_ssize_t got = 1; got != 0;) {
        got = read_block(stream->archive, stream, &block);
        if (got < 0)
            return fail(stream, error);
        if (stream->start_of_zeros > end || stream->size - end > MOST_PADDING)
            return CPIR_FAIL(error, NOT_WHOLE ": more follows the mark of its end");
    }
    return stream->size - end >= BLOCK_SIZE ||
           CPIR_FAIL(error, NOT_WHOLE ": it ends without the mark of its end");
}

/* In the C locale libarchive warns of each name beyond ASCII, and hands it over as it is. */
static bool is_harmless_warning(const struct cpir_tar_stream *stream)
{
    const char *text = archive_error_string(stream->archive);
    return text != NULL && strstr(text, "can't be converted") != NULL;
}

static uint64_t position_of(const struct cpir_tar_stream *stream)
{
    return (uint64_t)archive_filter_bytes(stream->archive, 0);
}

bool cpir_tar_next(struct cpir_tar_stream *stream, struct cpir_tar_member *member,
                   struct cpir_error *error)
{
    if (!stream->copies) { /* after the first */
        if (archive_read_data_skip(stream->archive) != ARCHIVE_OK)
            return fail(stream, error);
        stream->copies = true;
        stream->copied = position_of(stream);
        stream->headers.size = 0;
    }
    int result = archive_read_next_header(stream->archive, &member->entry);
    if (result == ARCHIVE_EOF) {
        member->entry = NULL;
        stream->copies = false;
        return check_end(stream, error);
    }
    if (result != ARCHIVE_OK && !(result == ARCHIVE_WARN && is_harmless_warning(stream)))
        return fail(stream, error);
    copy_headers_up_to(stream, position_of(stream));
    stream->copies = false;
    member->records =
        cpir_pax_records((struct cpir_bytes){stream->headers.data, stream->headers.size});
    return true;
}

/* Blocks come with their offsets, so that holes take no time. */
bool cpir_tar_read_frames(struct cpir_tar_stream *stream, uint64_t size, cpir_take_frame *take,
                          void *context, struct cpir_error *error)
{
    uint64_t index = 0, at = 0;
    size_t frame_size = 0, length = 0;
    const void *block = NULL;
    la_int64_t offset = 0;
    int result = 0;
    while ((result = archive_read_data_block(stream->archive, &block, &length, &offset)) ==
           ARCHIVE_OK) {
        if (length == 0)
            continue;
        if ((uint64_t)offset < at || length > size || (uint64_t)offset > size - length)
            return CPIR_FAIL(error, "its map of holes does not fit its size");
        at = (uint64_t)offset;
        for (size_t done = 0, count; done < length; done += count, at += count) {
            if (frame_size == 0 || at / CPIR_FRAME_SIZE != index) {
                if (frame_size > 0 && !take(context, index, stream->frame, frame_size, error))
                    return false;
                index = at / CPIR_FRAME_SIZE;
                frame_size = cpir_frame_size(size, index);
                memset(stream->frame, 0, frame_size);
            }
            count = cpir_min(length - done, CPIR_FRAME_SIZE - at % CPIR_FRAME_SIZE);
            memcpy(stream->frame + at % CPIR_FRAME_SIZE, (const uint8_t *)block + done, count);
        }
    }
    if (result != ARCHIVE_EOF)
        return fail(stream, error);
    return frame_size == 0 || take(context, index, stream->frame, frame_size, error);
}
