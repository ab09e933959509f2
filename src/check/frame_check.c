#include "check/frame_check.h"

#include <stdlib.h>

struct cpir_due_frame {
    uint64_t end; /* among the bytes of all pages */
    uint32_t node;
    uint32_t frame; /* in the catalog */
};

/* One file's view of the window. */
struct source {
    const struct cpir_frame_check *frames;
    uint64_t file_start;
};

static uint64_t start_of(const struct cpir_frame_check *frames, const struct cpir_node *file)
{
    return file->file.first_page * frames->page_size + file->file.offset;
}

void cpir_frames_expect(struct cpir_frame_check *frames, uint32_t node)
{
    const struct cpir_node *file = &frames->catalog->nodes[node];
    frames->due = cpir_grow(frames->due, &frames->capacity, frames->count + file->file.frame_count,
                            sizeof *frames->due);
    for (uint32_t i = 0; i < file->file.frame_count; i++) {
        uint32_t frame = file->file.first_frame + i;
        frames->due[frames->count++] = (struct cpir_due_frame){
            start_of(frames, file) + frames->catalog->frames[frame].end, node, frame};
    }
}

static int by_end(const void *a, const void *b)
{
    const struct cpir_due_frame *x = a, *y = b;
    return (x->end > y->end) - (x->end < y->end);
}

bool cpir_frames_start(struct cpir_frame_check *frames, struct cpir_error *error)
{
    if (frames->count == 0)
        return true;
    qsort(frames->due, frames->count, sizeof *frames->due, by_end);
    frames->plain = cpir_alloc(CPIR_FRAME_SIZE, 1);
    /* With room for several frames, the bytes that are kept seldom have to move. */
    return cpir_buffer_alloc(&frames->window, 8 * CPIR_FRAME_SIZE + frames->page_size, error);
}

static void slide(struct cpir_frame_check *frames, uint64_t offset, const uint8_t *page)
{
    uint8_t *window = frames->window.data;
    if (offset != frames->end)
        frames->start = frames->end = offset;
    if (frames->end - frames->start + frames->page_size > frames->window.size) {
        uint64_t kept_from = frames->end - CPIR_FRAME_SIZE;
        memmove(window, window + (kept_from - frames->start), CPIR_FRAME_SIZE);
        frames->start = kept_from;
    }
    memcpy(window + (frames->end - frames->start), page, frames->page_size);
    frames->end += frames->page_size;
}

static bool read_window(void *context, uint64_t offset, uint8_t *out, size_t size,
                        struct cpir_error *error)
{
    (void)error;
    const struct source *source = context;
    const struct cpir_frame_check *frames = source->frames;
    memcpy(out, frames->window.data + (source->file_start + offset - frames->start), size);
    return true;
}

void cpir_frames_take(struct cpir_frame_check *frames, uint32_t page, const uint8_t *data)
{
    if (frames->next == frames->count)
        return;
    slide(frames, page * frames->page_size, data);
    const struct cpir_catalog *catalog = frames->catalog;
    while (frames->next < frames->count && frames->due[frames->next].end <= frames->end) {
        const struct cpir_due_frame *due = &frames->due[frames->next++];
        const struct cpir_node *file = &catalog->nodes[due->node];
        struct cpir_framing framing = cpir_framing_of(catalog, file);
        struct cpir_region region =
            cpir_region_at(&framing, catalog->frames[due->frame].index * CPIR_FRAME_SIZE);
        struct source source = {frames, start_of(frames, file)};
        if (source.file_start + region.stored_offset < frames->start)
            continue;
        struct cpir_error problem;
        bool ok = cpir_file_read(&frames->decompressor, catalog, file, region.offset, frames->plain,
                                 region.size, read_window, &source, &problem);
        frames->report(frames->context, due->node, ok ? NULL : problem.text);
    }
}

void cpir_frames_free(struct cpir_frame_check *frames)
{
    free(frames->due);
    free(frames->plain);
    cpir_buffer_free(&frames->window);
    cpir_decompressor_free(&frames->decompressor);
}
