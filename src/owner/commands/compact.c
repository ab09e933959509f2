/* A run is a row of segments joined by files that go on from one into the next. Within a run, what
 * replaces a segment takes its place in the order, so those files stay contiguous. Runs that are
 * rewritten whole go to the end, where they fill segments together. */
#include "owner/commands/compact.h"

#include <stdlib.h>

#include "base/progress.h"
#include "owner/change/commit.h"
#include "owner/pack/pieces.h"
#include "owner/pack/writer.h"
#include "owner/reuse/removed_contents.h"
#include "owner/tree.h"

#define SMALL_PART 4      /* a run is small below this part of a full segment */
#define MOST_SMALL_RUNS 3 /* of one size class are not worth a generation */

enum fate {
    KEEP,
    REWRITE,
    MERGE
};

struct compactor {
    struct cpir_owned_drive *owned;
    struct cpir_pieces pieces;
    struct cpir_catalog catalog; /* the new one */
    struct cpir_manifest manifest;
    struct cpir_writer *writer;
    unsigned size_class; /* of what was rewritten last */
    struct cpir_progress progress;
};

static void compactor_free(struct compactor *compactor)
{
    if (compactor->writer != NULL)
        cpir_writer_free(compactor->writer);
    cpir_catalog_free(&compactor->catalog);
    cpir_manifest_free(&compactor->manifest);
    cpir_pieces_free(&compactor->pieces);
}

static uint64_t dead_bytes(const struct compactor *compactor, size_t segment)
{
    uint64_t live = 0;
    for (size_t i = compactor->pieces.starts[segment]; i < compactor->pieces.starts[segment + 1];
         i++)
        live += compactor->pieces.all[i].is_copy ? 0 : compactor->pieces.all[i].size;
    uint64_t written = compactor->owned->catalog.segment_bytes[segment];
    return written - cpir_min(live, written);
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
                       const uint8_t *pages, struct cpir_error *error)
{
    struct cpir_node *node = &compactor->catalog.nodes[piece->node];
    size_t page_size = cpir_page_size(&compactor->manifest);
    if (piece->is_copy) {
        node->file = compactor->catalog.nodes[piece[-1].node].file;
        return true;
    }
    for (uint64_t done = 0; done < piece->size; done += page_size) {
        size_t size = cpir_min(page_size, piece->size - done);
        struct cpir_room room;
        uint64_t origin = cpir_origin(~node->inode, piece->in_file + done);
        if (!cpir_writer_reserve(compactor->writer, size, node->file.stored_size > page_size,
                                 origin, &room, error))
            return false;
        memcpy(room.data, pages + piece->in_segment + done, size);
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
    CPIR_BUFFER pages = {0};
    unsigned size_class = owned->manifest.segments[index].size_class;
    if (size_class != compactor->size_class && !cpir_writer_end_segment(compactor->writer, error))
        return false;
    compactor->size_class = size_class;
    bool ok = first == end || cpir_owned_read_segment(owned, index, &pages, error);
    for (size_t i = first; ok && i < end; i++)
        ok = copy_piece(compactor, &compactor->pieces.all[i], pages.data, error);
    cpir_progress_advance(&compactor->progress, owned->catalog.segment_bytes[index]);
    return ok;
}

static void start_generation(struct compactor *compactor)
{
    compactor->catalog = cpir_tree_copy(&compactor->owned->catalog);
    compactor->manifest = cpir_next_manifest(compactor->owned);
    compactor->writer =
        cpir_writer_new(compactor->owned, &compactor->manifest, &compactor->catalog);
}

static size_t end_of_run(const struct compactor *compactor, size_t segment)
{
    const struct cpir_pieces *pieces = &compactor->pieces;
    for (segment++; segment < compactor->owned->manifest.segment_count; segment++)
        if (pieces->starts[segment] == pieces->starts[segment + 1] ||
            pieces->all[pieces->starts[segment]].in_file == 0)
            break;
    return segment;
}

static bool is_small(const struct cpir_manifest *manifest, size_t first, size_t end)
{
    const struct cpir_segment *last = &manifest->segments[end - 1];
    uint64_t pages = last->first_page + last->page_count - manifest->segments[first].first_page;
    return manifest->layout == CPIR_LAYOUT_PACKED &&
           pages * SMALL_PART < cpir_pages_in_segment(manifest);
}

/* Returns whether there is anything to gain. */
static bool decide(const struct compactor *compactor, enum fate fates[])
{
    const struct cpir_manifest *manifest = &compactor->owned->manifest;
    size_t small_runs[CPIR_SIZE_CLASSES] = {0};
    bool gains = false;
    for (size_t first = 0, end; first < manifest->segment_count; first = end) {
        end = end_of_run(compactor, first);
        small_runs[manifest->segments[first].size_class] += is_small(manifest, first, end);
    }
    for (size_t first = 0, end; first < manifest->segment_count; first = end) {
        end = end_of_run(compactor, first);
        bool merges_small = small_runs[manifest->segments[first].size_class] > MOST_SMALL_RUNS;
        size_t dirty = 0;
        for (size_t i = first; i < end; i++) {
            bool is_unused = compactor->pieces.starts[i] == compactor->pieces.starts[i + 1];
            fates[i] = is_unused || dead_bytes(compactor, i) > 0 ? REWRITE : KEEP;
            dirty += fates[i] == REWRITE;
        }
        if (dirty == end - first || (merges_small && is_small(manifest, first, end)))
            for (size_t i = first; i < end; i++)
                fates[i] = MERGE;
        gains |= dirty > 0 || merges_small;
    }
    return gains;
}

bool cpir_compact(struct cpir_owned_drive *owned, uint64_t oldest, bool dry_run,
                  struct cpir_gc_result *result, struct cpir_error *error)
{
    CPIR_SCOPED(compactor_free)
    struct compactor compactor = {.owned = owned,
                                  .pieces = cpir_cut_pieces(&owned->catalog, &owned->manifest)};
    size_t count = owned->manifest.segment_count;
    CPIR_FREED enum fate *fates = cpir_alloc(count + 1, sizeof *fates);
    if (!decide(&compactor, fates) && !cpir_names_removed_files(owned))
        return true;
    uint64_t work = 0;
    for (size_t i = 0; i < count; i++) {
        result->dead_bytes += dead_bytes(&compactor, i);
        result->segments_compacted += fates[i] != KEEP;
        work += fates[i] != KEEP ? owned->catalog.segment_bytes[i] : 0;
    }
    if (dry_run)
        return true;

    start_generation(&compactor);
    cpir_departed_trim(&compactor.catalog, oldest);
    compactor.progress = cpir_progress_start("compacting", work);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        if (fates[i] != MERGE)
            ok = fates[i] == KEEP ? keep_segment(&compactor, i, error)
                                  : rewrite_segment(&compactor, i, error);
    for (size_t i = 0; ok && i < count; i++)
        if (fates[i] == MERGE)
            ok = rewrite_segment(&compactor, i, error);
    cpir_progress_end(&compactor.progress);
    return ok && cpir_writer_commit(compactor.writer,
                                    (struct cpir_commit){.forgets = true, .replaces = true},
                                    &result->uploaded, error);
}
