/* The members of a tar stream, one after the other, with what libarchive leaves unchecked. */
#pragma once

#include <archive_entry.h>

#include "base/memory.h"

struct cpir_tar_stream;

/* Lasts until the next member. */
struct cpir_tar_member {
    struct archive_entry *entry; /* NULL at the end, once the stream has proved whole */
    struct cpir_bytes records;   /* of its pax header */
};

/* NULL on failure. The descriptor stays the caller's. */
CPIR_MUST_CHECK struct cpir_tar_stream *cpir_tar_open(int descriptor, struct cpir_error *error);
void cpir_tar_close(struct cpir_tar_stream *stream);

CPIR_MUST_CHECK bool cpir_tar_next(struct cpir_tar_stream *stream, struct cpir_tar_member *member,
                                   struct cpir_error *error);

/* Takes a frame of a file, and may overwrite it. */
typedef bool cpir_take_frame(void *context, uint64_t index, uint8_t *frame, size_t size,
                             struct cpir_error *error);

/* Hands over the frames of the member, a file of `size` bytes, but for those in its holes. */
CPIR_MUST_CHECK bool cpir_tar_read_frames(struct cpir_tar_stream *stream, uint64_t size,
                                          cpir_take_frame *take, void *context,
                                          struct cpir_error *error);
