/* Between a segment's shares and its plain pages. */
#pragma once

#include "drive/catalog/catalog.h"

/* Any K verified shares of one segment. */
struct cpir_known_shares {
    uint8_t numbers[CPIR_MAX_SHARES];
    const uint8_t *data[CPIR_MAX_SHARES];
};

/* Decodes, decrypts and verifies all pages of a segment into `pages`. */
CPIR_MUST_CHECK bool cpir_segment_open(const struct cpir_manifest *manifest,
                                       const struct cpir_catalog *catalog,
                                       const struct cpir_segment *segment,
                                       const struct cpir_known_shares *known, uint8_t *pages,
                                       struct cpir_error *error);
