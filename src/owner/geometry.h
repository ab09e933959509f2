/* The size of shares, as a full publish picks it. */
#pragma once

#include "drive/manifest.h"

struct cpir_tree_size {
    uint64_t files;
    uint64_t bytes;
    uint64_t largest;
};

CPIR_MUST_CHECK bool cpir_choose_share_size(enum cpir_layout layout, unsigned n, unsigned k,
                                            struct cpir_tree_size tree, uint32_t *share_size,
                                            struct cpir_error *error);
