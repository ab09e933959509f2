#include "owner/change/stored_files.h"

#include <stdlib.h>

#include "base/log.h"

void cpir_stored_files_free(struct cpir_stored_files *files)
{
    cpir_buffer_free(&files->pages);
    cpir_decompressor_free(&files->decompressor);
    free(files->unreadable);
}

static struct cpir_older generation_of(const struct cpir_stored_files *files)
{
    return files->generation.manifest != NULL
               ? files->generation
               : (struct cpir_older){&files->owned->manifest, &files->owned->catalog};
}

static bool load_segment(struct cpir_stored_files *files, const struct cpir_segment *segment,
                         struct cpir_error *error)
{
    const struct cpir_manifest *manifest = generation_of(files).manifest;
    size_t index = (size_t)(segment - manifest->segments);
    if (files->pages.data != NULL && files->index == index)
        return true;
    if (files->unreadable == NULL)
        files->unreadable = cpir_alloc(manifest->segment_count, sizeof(bool));
    if (!files->unreadable[index]) {
        cpir_buffer_free(&files->pages);
        files->index = index;
        if (cpir_buffer_alloc(&files->pages, segment->page_count * cpir_page_size(manifest),
                              error) &&
            cpir_stores_read_pages(&files->owned->stores, manifest, generation_of(files).catalog,
                                   segment, files->pages.data, error))
            return true;
        cpir_buffer_free(&files->pages);
        cpir_log_error(error);
        files->unreadable[index] = true;
    }
    return CPIR_FAIL(error, "lies in a segment that cannot be read");
}

bool cpir_stored_files_read_at(struct cpir_stored_files *files, uint64_t at, uint8_t *out,
                               size_t size, struct cpir_error *error)
{
    const struct cpir_manifest *manifest = generation_of(files).manifest;
    uint64_t page_size = cpir_page_size(manifest);
    for (size_t done = 0; done < size;) {
        const struct cpir_segment *segment =
            cpir_segment_of(manifest, (uint32_t)((at + done) / page_size));
        if (!load_segment(files, segment, error))
            return false;
        uint64_t from = at + done - segment->first_page * page_size;
        size_t count = cpir_min(size - done, files->pages.size - from);
        memcpy(out + done, files->pages.data + from, count);
        done += count;
    }
    return true;
}

static bool read_stored(void *context, uint64_t offset, uint8_t *out, size_t size,
                        struct cpir_error *error)
{
    struct cpir_stored_files *files = context;
    return cpir_stored_files_read_at(files, files->start + offset, out, size, error);
}

bool cpir_stored_files_read(void *context, uint32_t node, uint64_t offset, uint8_t *out,
                            size_t size, struct cpir_error *error)
{
    struct cpir_stored_files *files = context;
    struct cpir_older generation = generation_of(files);
    const struct cpir_node *file = &generation.catalog->nodes[node];
    files->start =
        (uint64_t)file->file.first_page * cpir_page_size(generation.manifest) + file->file.offset;
    return cpir_file_read(&files->decompressor, generation.catalog, file, offset, out, size,
                          read_stored, files, error);
}
