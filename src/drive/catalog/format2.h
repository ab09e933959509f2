/* The catalog of format 2 and the owner's notes on it, as plain bytes; docs/format.md is the
 * reference. No column holds the number of a node or of a page, which one new file would shift. */
#pragma once

#include "drive/catalog/catalog.h"
#include "drive/catalog/columns.h"
#include "drive/manifest/class_pages.h"

/* New ones go at the end: a reader ignores those that it does not know. */
enum cpir_catalog_column {
    CPIR_COLUMN_SEGMENTS,
    CPIR_COLUMN_PAGE_HASHES,
    CPIR_COLUMN_DICTIONARY,
    CPIR_COLUMN_SETTINGS,
    CPIR_COLUMN_NAMES,
    CPIR_COLUMN_MODES,
    CPIR_COLUMN_LINKS,
    CPIR_COLUMN_INODES,
    CPIR_COLUMN_OWNERS,
    CPIR_COLUMN_MTIMES,
    CPIR_COLUMN_CTIMES,
    CPIR_COLUMN_SIZES,
    CPIR_COLUMN_TARGETS,
    CPIR_COLUMN_CONTENTS,
    CPIR_COLUMN_FORMS,
    CPIR_COLUMN_FRAMES,
    CPIR_COLUMN_PLACES,
    CPIR_COLUMN_XATTRS,
    CPIR_COLUMN_LISTS,
    CPIR_CATALOG_COLUMNS
};

struct cpir_last_time {
    uint64_t seconds, nanoseconds;
};

/* The values that the next are stored as changes from. */
struct cpir_last_values {
    uint64_t with_xattrs;
    uint64_t link, compressed_in;
    struct cpir_last_time mtime, ctime;
    /* For each class, where its last file ended: the page among those of the class, and the
     * offset. */
    uint64_t page[CPIR_SIZE_CLASSES], offset[CPIR_SIZE_CLASSES];
};

/* The same catalog always gives the same bytes, however its nodes are numbered. */
CPIR_MUST_CHECK bool cpir_format2_encode_catalog(const struct cpir_catalog *catalog,
                                                 const struct cpir_manifest *manifest,
                                                 struct cpir_buffer *plain,
                                                 struct cpir_error *error);

/* Checks every value against the others and the manifest. `catalog` needs freeing even after a
 * failure. */
CPIR_MUST_CHECK bool cpir_format2_decode_catalog(struct cpir_bytes plain,
                                                 const struct cpir_manifest *manifest,
                                                 struct cpir_catalog *catalog,
                                                 struct cpir_error *error);

/* What only the owner needs: each node's `source_id` and `digest`, and `owner_settings`. */
CPIR_MUST_CHECK bool cpir_format2_encode_notes(const struct cpir_catalog *catalog,
                                               struct cpir_buffer *plain, struct cpir_error *error);

/* Adds them to a catalog that `cpir_format2_decode_catalog` has made. */
CPIR_MUST_CHECK bool cpir_format2_decode_notes(struct cpir_bytes plain,
                                               struct cpir_catalog *catalog,
                                               struct cpir_error *error);

/* Calls `list` for each directory in the order in which they are stored: the root, and then depth
 * first. `list` may add the directory's entries. Stops when it returns false. */
bool cpir_each_directory(const struct cpir_catalog *catalog,
                         bool (*list)(void *context, uint32_t directory), void *context);
