#include "owner/commands/compact.h"

#include <stdlib.h>

#include "base/progress.h"
#include "owner/change/stored_files.h"
#include "owner/reuse/old_files.h"
#include "owner/reuse/removed_contents.h"
#include "owner/tree.h"

struct compactor {
    const struct cpir_owned_drive *owned;
    struct cpir_pieces pieces;
    struct cpir_stored_files files;
    struct cpir_catalog catalog; /* the new one */
    struct cpir_manifest manifest;
    struct cpir_writer *writer;
    unsigned size_class; /* of what was rewritten last */
    struct cpir_progress progress;
};

void cpir_compaction_free(struct cpir_compaction *compaction)
{
    cpir_pieces_free(&compaction->pieces);
    free(compaction->uses);
    free(compaction->fates);
}

static struct cpir_segment_use use_of(const struct cpir_owned_drive *owned,
                                      const struct cpir_pieces *pieces, size_t index)
{
    const struct cpir_manifest *manifest = &owned->manifest;
    const struct cpir_segment *segment = &manifest->segments[index];
    size_t first = pieces->starts[index], end = pieces->starts[index + 1];
    uint64_t live = 0, written = owned->catalog.segment_bytes[index];
    for (size_t i = first; i < end; i++)
        live += pieces->all[i].is_copy ? 0 : pieces->all[i].size;
    uint64_t live_pages = cpir_features_of(manifest).page_per_file
                              ? end - first
                              : cpir_divide_up(live, cpir_page_size(manifest));
    return (struct cpir_segment_use){
        .pages = segment->page_count,
        .live_pages = (uint32_t)cpir_max(live_pages, first < end),
        .dead_bytes = written - cpir_min(live, written),
        .size_class = segment->size_class,
        .continues = first < end && pieces->all[first].in_file > 0,
    };
}

bool cpir_compaction_survey(struct cpir_compaction *compaction,
                            const struct cpir_transaction *transaction, uint64_t keep,
                            struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    size_t count = owned->manifest.segment_count;
    CPIR_FILE_REFS old_files = {0};
    if (keep > 1 && !cpir_find_old_files(transaction, keep, &owned->manifest, &owned->catalog,
                                         &old_files, error))
        return false;
    CPIR_FREED bool *has_old_files = cpir_segments_of_files(&old_files, &owned->manifest);
    compaction->pieces = cpir_cut_pieces(&owned->catalog, &owned->manifest);
    compaction->uses = cpir_alloc(count + 1, sizeof *compaction->uses);
    compaction->fates = cpir_alloc(count + 1, sizeof *compaction->fates);
    for (size_t i = 0; i < count; i++) {
        compaction->uses[i] = use_of(owned, &compaction->pieces, i);
        compaction->uses[i].has_old_files = has_old_files[i];
    }
    return true;
}

static bool keep_segment(struct compactor *compactor, size_t index, struct cpir_error *error)
{
    if (!cpir_writer_keep(compactor->writer, index, error))
        return false;
    uint32_t shift = compactor->owned->manifest.segments[index].first_page -
                     compactor->manifest.segments[compactor->manifest.segment_count - 1].first_page;
    for (size_t i = compactor->pieces.starts[index]; i < compactor->pieces.starts[index + 1]; i++)
        if (compactor->pieces.all[i].in_file == 0)
            compactor->catalog.nodes[compactor->pieces.all[i].node].file.first_page -= shift;
    return true;
}

static bool copy_piece(struct compactor *compactor, const struct cpir_piece *piece,
                       uint64_t segment_start, struct cpir_error *error)
{
    struct cpir_node *node = &compactor->catalog.nodes[piece->node];
    size_t page_size = cpir_page_size(&compactor->manifest);
    bool starts_page =
        node->file.stored_size > page_size || cpir_features_of(&compactor->manifest).page_per_file;
    if (piece->is_copy) {
        node->file = compactor->catalog.nodes[piece[-1].node].file;
        return true;
    }
    /* Under the layout "files", an empty file has a page too. */
    for (uint64_t done = 0; done == 0 || done < piece->size; done += page_size) {
        size_t size = cpir_min(page_size, piece->size - done);
        struct cpir_room room;
        uint64_t origin = cpir_origin(~node->inode, piece->in_file + done);
        if (!cpir_writer_reserve(compactor->writer, size, starts_page, origin, &room, error))
            return false;
        if (!cpir_stored_files_read_at(&compactor->files, segment_start + piece->in_segment + done,
                                       room.data, size, error)) {
            cpir_error_set(error, "not every file can be read from the stores");
            cpir_error_add_line(error, "Run cpirfs repair first.");
            return false;
        }
        cpir_writer_fill(compactor->writer, size);
        if (piece->in_file + done == 0) {
            node->file.first_page = room.page;
            node->file.offset = room.offset;
        }
    }
    return true;
}

static bool rewrite_segment(struct compactor *compactor, size_t index, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = compactor->owned;
    size_t first = compactor->pieces.starts[index], end = compactor->pieces.starts[index + 1];
    uint64_t start = owned->manifest.segments[index].first_page * cpir_page_size(&owned->manifest);
    unsigned size_class = owned->manifest.segments[index].size_class;
    if (size_class != compactor->size_class && !cpir_writer_end_segment(compactor->writer, error))
        return false;
    compactor->size_class = size_class;
    bool ok = true;
    for (size_t i = first; ok && i < end; i++)
        ok = copy_piece(compactor, &compactor->pieces.all[i], start, error);
    cpir_progress_advance(&compactor->progress, owned->catalog.segment_bytes[index]);
    return ok;
}

bool cpir_compact(const struct cpir_compaction *compaction, struct cpir_transaction *transaction,
                  uint64_t oldest, bool forgets, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    const enum cpir_fate *fates = compaction->fates;
    size_t count = owned->manifest.segment_count;
    uint64_t work = 0;
    for (size_t i = 0; i < count; i++)
        work += fates[i] != CPIR_KEEP ? owned->catalog.segment_bytes[i] : 0;
    struct compactor compactor = {.owned = owned,
                                  .pieces = compaction->pieces,
                                  .files.owned = owned,
                                  .catalog = cpir_tree_copy(&owned->catalog),
                                  .manifest = cpir_next_manifest(owned),
                                  .progress = cpir_progress_start("compacting", work)};
    compactor.writer = cpir_writer_new(transaction, &compactor.manifest, &compactor.catalog);
    cpir_removed_contents_trim(&compactor.catalog, oldest);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        if (fates[i] != CPIR_MERGE)
            ok = (fates[i] == CPIR_KEEP ? keep_segment : rewrite_segment)(&compactor, i, error);
    for (size_t i = 0; ok && i < count; i++)
        if (fates[i] == CPIR_MERGE)
            ok = rewrite_segment(&compactor, i, error);
    cpir_progress_end(&compactor.progress);
    cpir_stored_files_free(&compactor.files);
    ok =
        ok && cpir_writer_commit(compactor.writer,
                                 (struct cpir_commit){.forgets = forgets, .replaces = true}, error);
    cpir_writer_free(compactor.writer);
    cpir_catalog_free(&compactor.catalog);
    cpir_manifest_free(&compactor.manifest);
    return ok;
}
