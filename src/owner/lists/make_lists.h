/* Every generation gets its lists afresh, from its tree, so they hold whichever command made it. */
#pragma once

#include "drive/catalog/catalog.h"

/* Reads the files of the generation that is being made, in the order in which they lie. */
struct cpir_file_source {
    bool (*read)(void *context, uint32_t node, uint64_t offset, uint8_t *out, size_t size,
                 struct cpir_error *error);
    void *context;
};

/* Gives `catalog` its lists and its least batch. The segments of `manifest` are in their final
 * order. It reads only the pages and style sheets that the notes do not know. One that cannot be
 * read loads nothing, until the next change tries again. */
void cpir_make_lists(const struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                     struct cpir_file_source files);

/* Whether a generation has no lists though it should, since an earlier release wrote it. */
bool cpir_lacks_lists(const struct cpir_manifest *manifest, const struct cpir_catalog *catalog);
