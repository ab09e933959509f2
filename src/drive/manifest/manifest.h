/* The manifest: one generation's geometry and objects. Reading it needs no key. */
#pragma once

#include "base/arith.h"
#include "code/code.h"
#include "drive/keys/key_history.h"
#include "drive/manifest/document.h"
#include "drive/manifest/head.h"
#include "drive/manifest/size_class.h"
#include "drive/manifest/summary.h"

#define CPIR_MAX_MANIFEST_SIZE (256 * CPIR_MIB)
#define CPIR_MAX_CATALOG_SIZE CPIR_MAX_DOCUMENT_SIZE
#define CPIR_MAX_PAGE_SIZE CPIR_GIB
#define CPIR_MAX_PAGES ((uint32_t)1 << 26)
#define CPIR_MAX_COMPRESSION 19
#define CPIR_DEFAULT_COMPRESSION 6
#define CPIR_MOST_CARRIED 4096 /* files; every reader fetches their list with the manifest */
#define CPIR_CARRIED_ROW_SIZE 64

/* Format 2 moves a longer list out of the manifest, which every reader fetches whole. */
#define CPIR_MOST_LISTED_SEGMENTS 16

enum cpir_layout {
    CPIR_LAYOUT_PACKED,
    CPIR_LAYOUT_FILES,
};

struct cpir_segment {
    struct cpir_256 salt; /* also its name */
    uint32_t first_page;  /* pages are numbered through the segments in order */
    uint32_t page_count;
    unsigned size_class; /* of its files; never below that of the segment before. 0 in format 1 */
    struct cpir_256 *share_hashes; /* N of them */
};

enum cpir_document_name {
    CPIR_SEGMENT_LIST, /* empty if the manifest holds it; its secret is the public key */
    CPIR_CATALOG,
    CPIR_NOTES, /* for the owner alone */
    CPIR_DOCUMENTS
};

struct cpir_manifest {
    unsigned format;
    struct cpir_256 public_key;
    uint64_t generation;
    enum cpir_layout layout;
    struct cpir_code code;
    uint32_t share_size;
    struct cpir_256 token_hashes[CPIR_MAX_SHARES];
    struct cpir_key_history key_history;
    struct cpir_buffer moves;   /* sealed; see moves.h */
    struct cpir_buffer carried; /* sealed; see catalog/carried.h */

    /* Format 1. */
    struct cpir_object catalog;
    struct cpir_256 catalog_salt;

    /* Format 2. */
    struct cpir_document documents[CPIR_DOCUMENTS];
    unsigned compression; /* see `cpir_compression_of` */

    /* All zeros in a generation of the first release. */
    int64_t time;                      /* of its publication, in seconds since 1970 */
    struct cpir_generation_ref parent; /* the generation before; gc may have removed it */
    struct cpir_sealed_summary summary;

    struct cpir_segment *segments;
    size_t segment_count;
    size_t segment_capacity;
    uint32_t page_count;
};

void cpir_manifest_free(struct cpir_manifest *manifest);

struct cpir_features cpir_features_of(const struct cpir_manifest *manifest);

static inline size_t cpir_page_size(const struct cpir_manifest *manifest)
{
    return (size_t)manifest->code.k * manifest->share_size;
}

/* The zstd level for new files, or 0 if they are stored as they are. */
static inline unsigned cpir_compression_of(const struct cpir_manifest *manifest)
{
    return cpir_features_of(manifest).compression ? manifest->compression : 0;
}

/* The generation from which `read_key` was replaced; 0 if it is good, or was never this drive's. */
uint64_t cpir_key_retired_at(const struct cpir_manifest *manifest, const struct cpir_256 *read_key);

/* Fails, and says what to do, if `read_key` has been replaced. */
CPIR_MUST_CHECK bool cpir_manifest_check_key(const struct cpir_manifest *manifest,
                                             const struct cpir_256 *read_key,
                                             struct cpir_error *error);
#define CPIR_KEY_RETIRED "the owner has replaced this drive file's key; ask for the new drive file"

const char *cpir_layout_name(enum cpir_layout layout);
CPIR_MUST_CHECK bool cpir_layout_parse(const char *name, enum cpir_layout *layout,
                                       struct cpir_error *error);

/* Appends a segment, whose N share hashes are copied. */
CPIR_MUST_CHECK bool cpir_manifest_add(struct cpir_manifest *manifest, const struct cpir_256 *salt,
                                       uint64_t page_count, const struct cpir_256 share_hashes[],
                                       struct cpir_error *error);

#define CPIR_MOST_PARTS (CPIR_DOCUMENTS * (2 + CPIR_MOST_STEPS))

/* The objects that a generation has under catalogs/, each once: those that readers may ask for,
 * and the owner's too if `with_notes`. Returns their number. */
size_t cpir_manifest_parts(const struct cpir_manifest *manifest, bool with_notes,
                           struct cpir_object parts[CPIR_MOST_PARTS]);

/* The segment that holds `page`, which must exist. */
const struct cpir_segment *cpir_segment_of(const struct cpir_manifest *manifest, uint32_t page);

CPIR_MUST_CHECK bool cpir_manifest_encode(const struct cpir_manifest *manifest,
                                          struct cpir_buffer *json, struct cpir_error *error);

/* The list of segments on its own. Decoding appends them. */
CPIR_MUST_CHECK bool cpir_segments_encode(const struct cpir_manifest *manifest,
                                          struct cpir_buffer *json, struct cpir_error *error);
CPIR_MUST_CHECK bool cpir_segments_decode(struct cpir_bytes json, struct cpir_manifest *manifest,
                                          struct cpir_error *error);

/* Leaves out segments that are listed elsewhere. `manifest` needs freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_manifest_decode(struct cpir_bytes json, struct cpir_manifest *manifest,
                                          struct cpir_error *error);

/* Decodes `json`, which has the hash that a head of the drive gave, and checks that it says the
 * same as that head. A long list of segments comes from `store`: only its difference from that of
 * `older`, if that is not NULL and is recent. */
CPIR_MUST_CHECK bool cpir_manifest_open(struct cpir_bytes json,
                                        const struct cpir_generation_ref *generation,
                                        const struct cpir_256 *public_key,
                                        const struct cpir_part_store *store,
                                        const struct cpir_manifest *older,
                                        struct cpir_manifest *manifest, struct cpir_error *error);

/* One store's object for a segment. */
static inline struct cpir_object cpir_share_object(const struct cpir_manifest *manifest,
                                                   const struct cpir_segment *segment,
                                                   unsigned share)
{
    return (struct cpir_object){segment->share_hashes[share],
                                (uint64_t)segment->page_count * manifest->share_size};
}

/* NULL if there is none. The search starts at index `hint`, and wraps around. */
const struct cpir_segment *cpir_segment_named(const struct cpir_manifest *manifest,
                                              const struct cpir_256 *salt, size_t hint);
