#include "owner/change/stored_files.h"

#include <stdlib.h>

#include "base/log.h"

void cpir_stored_files_free(struct cpir_stored_files *files)
{
    cpir_buffer_free(&files->pages);
    cpir_decompressor_free(&files->decompressor);
    free(files->unreadable);
}

static bool load_segment(struct cpir_stored_files *files, size_t index, struct cpir_error *error)
{
    if (files->pages.data != NULL && files->index == index)
        return true;
    if (files->unreadable == NULL)
        files->unreadable = cpir_alloc(files->owned->manifest.segment_count, sizeof(bool));
    if (!files->unreadable[index]) {
        cpir_buffer_free(&files->pages);
        files->index = index;
        if (cpir_owned_read_segment(files->owned, index, &files->pages, error))
            return true;
        cpir_buffer_free(&files->pages);
        cpir_log_error(error);
        files->unreadable[index] = true;
    }
    return CPIR_FAIL(error, "lies in a segment that cannot be read");
}

static bool read_stored(void *context, uint64_t offset, uint8_t *out, size_t size,
                        struct cpir_error *error)
{
    struct cpir_stored_files *files = context;
    const struct cpir_manifest *manifest = &files->owned->manifest;
    uint64_t page_size = cpir_page_size(manifest), at = files->start + offset;
    for (size_t done = 0; done < size;) {
        const struct cpir_segment *segment =
            cpir_segment_of(manifest, (uint32_t)((at + done) / page_size));
        if (!load_segment(files, (size_t)(segment - manifest->segments), error))
            return false;
        uint64_t from = at + done - segment->first_page * page_size;
        size_t count = cpir_min(size - done, files->pages.size - from);
        memcpy(out + done, files->pages.data + from, count);
        done += count;
    }
    return true;
}

bool cpir_stored_files_read(void *context, uint32_t node, uint64_t offset, uint8_t *out,
                            size_t size, struct cpir_error *error)
{
    struct cpir_stored_files *files = context;
    const struct cpir_catalog *catalog = &files->owned->catalog;
    const struct cpir_node *file = &catalog->nodes[node];
    files->start = (uint64_t)file->file.first_page * cpir_page_size(&files->owned->manifest) +
                   file->file.offset;
    return cpir_file_read(&files->decompressor, catalog, file, offset, out, size, read_stored,
                          files, error);
}
