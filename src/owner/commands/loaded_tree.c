#include "owner/commands/loaded_tree.h"

#include "base/progress.h"
#include "owner/change/stored_files.h"
#include "owner/source/edit.h"

static bool fetch_file(struct cpir_stored_files *files, uint32_t id, struct cpir_source *source,
                       uint8_t *frame, struct cpir_error *error)
{
    const struct cpir_catalog *old = &files->owned->catalog;
    const struct cpir_node *node = &old->nodes[id];
    bool has_list = node->file.compressed_in != 0;
    uint64_t count =
        has_list ? node->file.frame_count : cpir_divide_up(node->size, CPIR_FRAME_SIZE);
    for (uint64_t i = 0; i < count; i++) {
        uint64_t index = has_list ? old->frames[node->file.first_frame + i].index : i;
        size_t size = cpir_frame_size(node->size, index);
        if (!cpir_stored_files_read(files, id, index * CPIR_FRAME_SIZE, frame, size, error)) {
            cpir_error_set(error, "not every file can be read from the stores");
            cpir_error_add_line(error, "Run cpirfs repair first.");
            return false;
        }
        if (!cpir_spool_add(&source->spool, index, frame, size, error))
            return false;
    }
    return true;
}

/* The source's nodes are still those of the loaded generation. */
static bool fetch_files(const struct cpir_owned_drive *owned, struct cpir_source *source,
                        struct cpir_error *error)
{
    CPIR_FREED uint32_t *order = cpir_files_by_place(&owned->catalog, &owned->manifest);
    CPIR_FREED uint8_t *frame = cpir_alloc(CPIR_FRAME_SIZE, 1);
    CPIR_SCOPED(cpir_stored_files_free) struct cpir_stored_files files = {.owned = owned};
    struct cpir_node *nodes = source->catalog.nodes;
    cpir_source_count(source);
    struct cpir_progress progress = cpir_progress_start("fetching", source->bytes);
    bool ok = true;
    for (const uint32_t *id = order; ok && *id != CPIR_NO_NODE; id++) {
        if (nodes[*id].source_id == CPIR_LOST)
            continue;
        cpir_spool_begin(&source->spool, &nodes[*id]);
        ok = fetch_file(&files, *id, source, frame, error);
        cpir_progress_advance(&progress, nodes[*id].size);
    }
    cpir_progress_end(&progress);
    for (size_t id = 0; id < source->catalog.node_count; id++)
        if (S_ISREG(nodes[id].mode) && !(nodes[id].source_id & CPIR_SPOOLED))
            cpir_spool_begin(&source->spool, &nodes[id]); /* all zeros */
    return ok;
}

bool cpir_take_loaded_tree(const struct cpir_owned_drive *owned, bool fetches,
                           struct cpir_source *source, struct cpir_error *error)
{
    struct cpir_catalog *catalog = &source->catalog;
    if (owned->catalog.node_count == 0)
        return !owned->has_losses ||
               CPIR_FAIL(error, "the drive's catalog is lost; publish the whole tree again");
    *catalog = cpir_tree_copy(&owned->catalog);
    for (size_t id = 0; id < catalog->node_count; id++)
        if (S_ISREG(catalog->nodes[id].mode) && catalog->nodes[id].file.first_page == CPIR_UNPLACED)
            catalog->nodes[id].source_id = CPIR_LOST;
    return !fetches || fetch_files(owned, source, error);
}
