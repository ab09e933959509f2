/* Files cut at the ends of segments, so that a command can read each segment just once. */
#pragma once

#include "drive/catalog/catalog.h"

struct cpir_piece {
    uint32_t node;
    bool is_copy; /* of the piece before it: files with the same content can share their bytes */
    uint64_t in_file;
    uint64_t in_segment;
    uint64_t size;
};

/* Segment s has all[starts[s]] up to all[starts[s + 1]], in the order in which they lie. */
struct cpir_pieces {
    struct cpir_piece *all;
    size_t *starts;
};

struct cpir_pieces cpir_cut_pieces(const struct cpir_catalog *catalog,
                                   const struct cpir_manifest *manifest);
void cpir_pieces_free(struct cpir_pieces *pieces);
