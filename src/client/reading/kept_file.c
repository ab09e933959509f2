#include "client/reading/kept_file.h"

#include <stdlib.h>

#include "drive/catalog/carried.h"

static void remember(struct cpir_kept_file *file, const struct cpir_generation *generation,
                     const struct cpir_node *node)
{
    const struct cpir_manifest *manifest = &generation->manifest;
    free(file->salts);
    file->salts = NULL;
    file->salt_count = 0;
    file->node = *node;
    file->pages = (uint32_t)cpir_pages_of_file(manifest, node->file.stored_size);
    file->generation = generation->ref.number;
    file->is_gone = false;
    file->page_size = cpir_page_size(manifest);
    if (file->pages == 0)
        return;
    const struct cpir_segment *first = cpir_segment_of(manifest, node->file.first_page);
    const struct cpir_segment *last =
        cpir_segment_of(manifest, node->file.first_page + file->pages - 1);
    file->first_segment = (size_t)(first - manifest->segments);
    file->index = node->file.first_page - first->first_page;
    file->salt_count = (size_t)(last - first) + 1;
    file->salts = cpir_alloc(file->salt_count, sizeof *file->salts);
    for (size_t i = 0; i < file->salt_count; i++)
        file->salts[i] = first[i].salt;
}

struct cpir_kept_file *cpir_keep_file(const struct cpir_generation *generation, uint32_t node)
{
    struct cpir_kept_file *file = cpir_alloc(1, sizeof *file);
    remember(file, generation, &generation->catalog.nodes[node]);
    file->framing = cpir_framing_copy(cpir_framing_of(&generation->catalog, &file->node));
    return file;
}

struct cpir_kept_file *cpir_kept_file_copy(const struct cpir_kept_file *file)
{
    struct cpir_kept_file *copy = cpir_alloc(1, sizeof *copy);
    *copy = *file;
    copy->framing = cpir_framing_copy(file->framing);
    copy->reframed = file->reframed != NULL ? cpir_kept_file_copy(file->reframed) : NULL;
    copy->salts = cpir_alloc(file->salt_count, sizeof *copy->salts);
    for (size_t i = 0; i < file->salt_count; i++)
        copy->salts[i] = file->salts[i];
    return copy;
}

void cpir_kept_file_free(struct cpir_kept_file *file)
{
    if (file == NULL)
        return;
    cpir_kept_file_free(file->reframed);
    cpir_framing_free(&file->framing);
    free(file->salts);
    free(file);
}

static bool find_in_old_segments(struct cpir_kept_file *file, const struct cpir_manifest *manifest)
{
    if (file->pages == 0)
        return true;
    const struct cpir_segment *first =
        cpir_segment_named(manifest, &file->salts[0], file->first_segment);
    if (first == NULL || file->page_size != cpir_page_size(manifest) ||
        (size_t)(first - manifest->segments) + file->salt_count > manifest->segment_count)
        return false;
    uint64_t pages = 0;
    for (size_t i = 0; i < file->salt_count; i++) {
        if (!cpir_256_equal(&first[i].salt, &file->salts[i]))
            return false;
        pages += first[i].page_count;
    }
    file->first_segment = (size_t)(first - manifest->segments);
    file->node.file.first_page = first->first_page + file->index;
    return (uint64_t)file->index + file->pages <= pages;
}

static int by_content(const void *a, const void *b)
{
    return cpir_compare((*(struct cpir_kept_file *const *)a)->node.file.content,
                        (*(struct cpir_kept_file *const *)b)->node.file.content);
}

static size_t first_with_content(struct cpir_kept_file *const files[], size_t count,
                                 uint64_t content)
{
    size_t low = 0;
    for (size_t high = count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (files[middle]->node.file.content < content)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void compare_with(struct cpir_kept_file *file, const struct cpir_generation *generation,
                         uint32_t id)
{
    const struct cpir_node *node = &generation->catalog.nodes[id];
    if (cpir_same_stored_bytes(&file->node, node)) {
        remember(file, generation, node);
    } else if (cpir_same_content(&file->node, node) &&
               (file->reframed == NULL || file->reframed->generation != file->generation)) {
        cpir_kept_file_free(file->reframed);
        file->reframed = cpir_keep_file(generation, id);
    }
}

/* One pass over the catalog serves them all. */
static void find_by_content(struct cpir_kept_file *files[], size_t count,
                            const struct cpir_generation *generation)
{
    qsort(files, count, sizeof(struct cpir_kept_file *), by_content);
    for (uint32_t id = 0; id < generation->catalog.node_count; id++) {
        const struct cpir_node *node = &generation->catalog.nodes[id];
        if (!S_ISREG(node->mode))
            continue;
        for (size_t i = first_with_content(files, count, node->file.content);
             i < count && files[i]->node.file.content == node->file.content; i++)
            if (files[i]->is_gone)
                compare_with(files[i], generation, id);
    }
}

static void find_among_carried(struct cpir_kept_file *const files[], size_t count,
                               const struct cpir_generation *generation)
{
    CPIR_FILE_REFS carried = cpir_carried_open(&generation->manifest, &generation->catalog);
    for (size_t i = 0; i < count; i++) {
        struct cpir_node node = files[i]->node;
        if (files[i]->is_gone && cpir_carried_place(&carried, &generation->manifest, &node))
            remember(files[i], generation, &node);
    }
}

void cpir_follow_files(struct cpir_kept_file *files[], size_t count,
                       const struct cpir_generation *generation)
{
    size_t gone = 0;
    for (size_t i = 0; i < count; i++) {
        struct cpir_kept_file *file = files[i];
        if (file->generation == generation->ref.number)
            continue;
        file->generation = generation->ref.number;
        file->is_gone = !find_in_old_segments(file, &generation->manifest);
        if (file->is_gone) {
            files[i] = files[gone];
            files[gone++] = file;
        }
    }
    if (gone == 0)
        return;
    find_by_content(files, gone, generation);
    find_among_carried(files, gone, generation);
}
