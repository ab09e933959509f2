/* A tar stream. What is accepted must be a tree that readers would accept too. */

#include "fuzz.h"
#include "owner/source/edit.h"

static bool read_file(void *frame, struct cpir_source_file *file, struct cpir_error *error)
{
    EXPECT(cpir_source_open(file, error));
    uint64_t count = cpir_divide_up(file->node->size, CPIR_FRAME_SIZE);
    for (uint64_t i = 0; (i = cpir_source_skip_holes(file, i)) < count; i++) {
        size_t size = cpir_frame_size(file->node->size, i);
        EXPECT(cpir_source_read(file, i, frame, size) == (ssize_t)size);
    }
    return true;
}

static void check_directory(const struct cpir_catalog *catalog, uint32_t id)
{
    const char *last = "";
    for (size_t i = 0; i < catalog->nodes[id].directory.entry_count; i++) {
        const struct cpir_entry *entry = cpir_entry_at(catalog, &catalog->nodes[id], i);
        const struct cpir_node *child = &catalog->nodes[entry->node];
        const char *name = cpir_entry_name(catalog, entry);
        EXPECT(strcmp(last, name) < 0 && cpir_is_file_name(cpir_bytes_of_text(name)));
        EXPECT(!S_ISDIR(child->mode) || (entry->node > id && child->directory.parent == id));
        last = name;
    }
}

bool fuzz(struct cpir_bytes input)
{
    CPIR_SCOPED(cpir_excludes_free) struct cpir_excludes excludes = {0};
    CPIR_SCOPED(cpir_source_free)
    struct cpir_source source = {.excludes = &excludes, .keeps_xattrs = true};
    struct cpir_error error;
    EXPECT(cpir_excludes_add(&excludes, "f", &error));
    if (!cpir_source_from_tar(fuzz_file("", input), &source, &error))
        return false;
    for (uint32_t id = 0; id < source.catalog.node_count; id++) {
        const struct cpir_node *node = &source.catalog.nodes[id];
        EXPECT(S_ISDIR(node->mode) || S_ISREG(node->mode) || S_ISLNK(node->mode));
        EXPECT(node->mtime.tv_nsec >= 0 && node->mtime.tv_nsec <= CPIR_LAST_NANOSECOND);
        if (S_ISDIR(node->mode))
            check_directory(&source.catalog, id);
    }
    CPIR_FREED uint8_t *frame = cpir_alloc(CPIR_FRAME_SIZE, 1);
    EXPECT(cpir_source_visit(&source, read_file, NULL, frame, &error));
    return true;
}
