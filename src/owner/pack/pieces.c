#include "owner/pack/pieces.h"

#include <stdlib.h>

static uint64_t start_of(const struct cpir_node *file, size_t page_size)
{
    return (uint64_t)file->file.first_page * page_size + file->file.offset;
}

struct cpir_pieces cpir_cut_pieces(const struct cpir_catalog *catalog,
                                   const struct cpir_manifest *manifest)
{
    CPIR_FREED uint32_t *files = cpir_files_by_place(catalog, manifest);
    struct cpir_pieces pieces = {.starts = cpir_alloc(manifest->segment_count + 1, sizeof(size_t))};
    size_t page_size = cpir_page_size(manifest), count = 0, capacity = 0, unfinished = 0;
    for (size_t s = 0; s < manifest->segment_count; s++) {
        uint64_t from = (uint64_t)manifest->segments[s].first_page * page_size;
        uint64_t to = from + manifest->segments[s].page_count * page_size;
        for (size_t i = unfinished; files[i] != CPIR_NO_NODE; i++) {
            const struct cpir_node *file = &catalog->nodes[files[i]];
            uint64_t start = start_of(file, page_size), end = start + file->file.stored_size;
            if (start >= to)
                break;
            unfinished += i == unfinished && end <= to;
            uint64_t first = cpir_max(start, from);
            if (end < first || (end == first && start < from))
                continue;
            struct cpir_piece piece = {files[i], false, first - start, first - from,
                                       cpir_min(end, to) - first};
            pieces.all = cpir_grow(pieces.all, &capacity, count + 1, sizeof piece);
            piece.is_copy = count > pieces.starts[s] &&
                            pieces.all[count - 1].in_segment == piece.in_segment &&
                            pieces.all[count - 1].size == piece.size;
            pieces.all[count++] = piece;
        }
        pieces.starts[s + 1] = count;
    }
    return pieces;
}

void cpir_pieces_free(struct cpir_pieces *pieces)
{
    free(pieces->all);
    free(pieces->starts);
}
