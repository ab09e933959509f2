#include "owner/pack.h"

#include "base/file.h"
#include "base/progress.h"

#define MOST_TRIES 4

struct packer {
    struct cpir_source *source;
    const struct cpir_manifest *manifest;
    struct cpir_writer *writer;
    struct cpir_progress progress;
};

enum outcome {
    PACKED,
    CHANGED,
    FAILED
};

/* A file of several pages starts a page, so that their number depends on its size alone. */
static enum outcome pack_once(struct packer *packer, const struct cpir_place *place,
                              struct cpir_node *node, struct cpir_error *error)
{
    CPIR_CLOSED int file = cpir_source_open(place, node, error);
    if (file < 0)
        return FAILED;
    size_t page_size = cpir_page_size(packer->manifest);
    uint64_t pages = cpir_pages_of_file(packer->manifest, node->size);
    bool own_pages = pages > 1 || packer->manifest->layout == CPIR_LAYOUT_FILES;
    if (node->size > pages * page_size)
        return CHANGED;
    node->file.first_page = 0;
    for (uint64_t i = 0; i < pages; i++) {
        size_t size = cpir_min(page_size, node->size - i * page_size);
        struct cpir_room room;
        if (!cpir_writer_reserve(packer->writer, size, own_pages, &room, error))
            return FAILED;
        ssize_t got = cpir_read_fully(file, room.data, size);
        if (got < 0) {
            cpir_error_set_errno(error, "%s", place->path);
            return FAILED;
        }
        if ((size_t)got < size || (i + 1 == pages && !cpir_source_is_unchanged(file, node)))
            return CHANGED;
        if (i == 0) {
            node->file.first_page = room.page;
            node->file.offset = room.offset;
        }
        if (i + 1 == pages)
            node->file.tail_hash = cpir_hash((struct cpir_bytes){room.data, size});
        cpir_writer_fill(packer->writer, size);
        cpir_progress_advance(&packer->progress, size);
    }
    return PACKED;
}

static bool pack_file(void *context, const struct cpir_place *place, struct cpir_error *error)
{
    struct packer *packer = context;
    struct cpir_node *node = &packer->source->catalog.nodes[place->node];
    if (!S_ISREG(node->mode) || node->file.first_page != CPIR_UNPLACED)
        return true;
    for (unsigned tries = 0; tries < MOST_TRIES; tries++) {
        enum outcome outcome = pack_once(packer, place, node, error);
        if (outcome != CHANGED)
            return outcome == PACKED;
    }
    cpir_error_set(error, "%s keeps changing while it is read", place->path);
    cpir_error_add_line(error, "Publish when it is at rest, or leave it out with --exclude.");
    return false;
}

bool cpir_pack_source(struct cpir_source *source, const struct cpir_manifest *manifest,
                      struct cpir_writer *writer, uint64_t bytes, struct cpir_error *error)
{
    struct packer packer = {source, manifest, writer, cpir_progress_start("publishing", bytes)};
    struct cpir_walker walker = {.visit = pack_file, .context = &packer};
    bool ok = cpir_walk(&source->catalog, CPIR_ROOT, source->path, source->root, &walker, error);
    cpir_progress_end(&packer.progress);
    return ok;
}
