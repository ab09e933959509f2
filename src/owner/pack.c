#include "owner/pack.h"

#include "base/file.h"
#include "base/progress.h"

#define MOST_TRIES 4

struct packer {
    const struct cpir_manifest *manifest;
    struct cpir_writer *writer;
    struct cpir_progress progress;
    uint32_t first_tried; /* the first page that a try at the file in hand has got */
};

enum outcome {
    PACKED,
    CHANGED,
    FAILED
};

/* A file of several pages starts a page, so that their number depends on its size alone. */
static enum outcome pack_once(struct packer *packer, struct cpir_source_file *place, unsigned tries,
                              struct cpir_error *error)
{
    struct cpir_node *node = place->node;
    CPIR_CLOSED int file = cpir_source_open(place, error);
    if (file < 0)
        return FAILED;
    size_t page_size = cpir_page_size(packer->manifest);
    uint64_t pages = cpir_pages_of_file(packer->manifest, node->size);
    bool own_pages = pages > 1 || packer->manifest->layout == CPIR_LAYOUT_FILES;
    if (node->size > pages * page_size)
        return CHANGED;
    struct cpir_room first = {0};
    for (uint64_t i = 0; i < pages; i++) {
        size_t size = cpir_min(page_size, node->size - i * page_size);
        struct cpir_room room;
        uint64_t origin = cpir_origin(cpir_origin(node->inode, tries), i);
        if (!cpir_writer_reserve(packer->writer, size, own_pages, origin, &room, error))
            return FAILED;
        packer->first_tried = (uint32_t)cpir_min(packer->first_tried, room.page);
        ssize_t got = cpir_read_fully(file, room.data, size);
        if (got < 0) {
            cpir_error_set_errno(error, "%s", place->path);
            return FAILED;
        }
        if ((size_t)got < size || (i + 1 == pages && !cpir_source_is_unchanged(file, node)))
            return CHANGED;
        if (i == 0)
            first = room;
        if (i + 1 == pages)
            node->file.tail_hash = cpir_hash((struct cpir_bytes){room.data, size});
        cpir_writer_fill(packer->writer, size);
        cpir_progress_advance(&packer->progress, size);
    }
    node->file.first_page = first.page;
    node->file.offset = first.offset;
    return PACKED;
}

static bool pack_file(void *context, struct cpir_source_file *place, struct cpir_error *error)
{
    struct packer *packer = context;
    packer->first_tried = UINT32_MAX;
    for (unsigned tries = 0; tries < MOST_TRIES; tries++) {
        enum outcome outcome = pack_once(packer, place, tries, error);
        if (outcome != CHANGED)
            return outcome == PACKED;
    }
    cpir_writer_discard(packer->writer, packer->first_tried);
    cpir_error_set(error, "%s keeps changing while it is read", place->path);
    cpir_error_add_line(error, "Publish when it is at rest, or leave it out with --exclude.");
    return false;
}

bool cpir_pack_source(struct cpir_source *source, const struct cpir_manifest *manifest,
                      struct cpir_writer *writer, uint64_t bytes, struct cpir_error *error)
{
    struct packer packer = {manifest, writer, cpir_progress_start("publishing", bytes), 0};
    bool ok = cpir_source_visit(source, pack_file, &packer, error);
    cpir_progress_end(&packer.progress);
    return ok;
}
