/* The size of shares, as a full publish picks it. */
#pragma once

#include "drive/manifest/manifest.h"

struct cpir_tree_size {
    uint64_t files;
    uint64_t bytes; /* as stored */
    uint64_t largest;
};

/* Whether a packed drive of so many stored bytes has the smallest shares. */
bool cpir_has_usual_shares(const struct cpir_manifest *manifest, uint64_t bytes);

/* `manifest` has its format, layout, N and K. */
CPIR_MUST_CHECK bool cpir_choose_share_size(struct cpir_manifest *manifest,
                                            struct cpir_tree_size tree, struct cpir_error *error);
