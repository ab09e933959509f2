/* Decodes the frames of compressed files as their pages pass by, however the files overlap. It
 * keeps one page and one frame. Only check.c uses this. */
#pragma once

#include "drive/data/frames.h"

struct cpir_frame_check {
    const struct cpir_catalog *catalog;
    uint64_t page_size;
    struct cpir_due_frame *due; /* by where they end */
    size_t count, capacity, next;

    struct cpir_buffer window; /* verified bytes of the drive, from `start` up to `end` */
    uint64_t start, end;
    uint8_t *plain;
    struct cpir_decompressor decompressor;

    /* Told of each frame that was tried; `problem` is NULL if it decoded. */
    void (*report)(void *context, uint32_t node, const char *problem);
    void *context;
};

/* Before `cpir_frames_start`. */
void cpir_frames_expect(struct cpir_frame_check *frames, uint32_t node);

CPIR_MUST_CHECK bool cpir_frames_start(struct cpir_frame_check *frames, struct cpir_error *error);

/* Takes a verified page, later than the last. Frames with bytes in a page that never comes are not
 * tried. */
void cpir_frames_take(struct cpir_frame_check *frames, uint32_t page, const uint8_t *data);

void cpir_frames_free(struct cpir_frame_check *frames);
