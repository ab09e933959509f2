/* What it takes to find a file's stored bytes in later generations, without holding its catalog. */
#pragma once

#include "client/backends/generation.h"
#include "drive/data/frames.h"

struct cpir_kept_file {
    struct cpir_node node;       /* as it was last found; `first_page` is kept up to date */
    struct cpir_framing framing; /* never changes */
    uint32_t pages;
    uint64_t generation; /* the number of the last one that was searched */
    bool is_gone;        /* from that one */

    /* If it has been gone: where its content was last seen with other stored bytes, as after an
     * upgrade or a rewrite. Else NULL. */
    struct cpir_kept_file *reframed;

    /* The segments that its pages run through. */
    struct cpir_256 *salts;
    size_t salt_count;
    size_t first_segment; /* where the first was listed */
    uint32_t index;       /* of its first page within that */
    uint64_t page_size;
};

/* `node` is a regular file. Neither of these sends or waits for anything. */
struct cpir_kept_file *cpir_keep_file(const struct cpir_generation *generation, uint32_t node);
struct cpir_kept_file *cpir_kept_file_copy(const struct cpir_kept_file *file);
void cpir_kept_file_free(struct cpir_kept_file *file);

/* Finds each file in `generation`: in its old segments, which stay listed until gc; under any name
 * that has the same stored bytes; or among the files that the owner carries along for the kept
 * generations. Reorders `files`. */
void cpir_follow_files(struct cpir_kept_file *files[], size_t count,
                       const struct cpir_generation *generation);
