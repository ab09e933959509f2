/* A new segment, on its way from plain pages to N uploaded shares. */
#pragma once

#include "owner/pack/salt.h"

struct cpir_new_segment {
    struct cpir_transaction *transaction;
    const struct cpir_manifest *manifest; /* only its code and share size are read */
    const struct cpir_salts *salts;
    uint64_t origin;
    struct cpir_buffer pages;
    struct cpir_buffer shares;
    uint32_t page_count;

    /* Set by `cpir_segment_upload`. */
    struct cpir_256 salt, key;
    struct cpir_256 *page_hashes;
    struct cpir_256 share_hashes[CPIR_MAX_SHARES];
    atomic_bool was_sent; /* any share; one that its store has already is not */
};

/* Makes room for `most_pages`. The segment can be filled and uploaded again and again. */
CPIR_MUST_CHECK bool cpir_new_segment_alloc(struct cpir_new_segment *segment, uint32_t most_pages,
                                            struct cpir_error *error);
void cpir_new_segment_free(struct cpir_new_segment *segment);

/* Hashes, encrypts (in place), encodes and uploads the first `page_count` pages. */
CPIR_MUST_CHECK bool cpir_segment_upload(struct cpir_new_segment *segment,
                                         struct cpir_error *error);
