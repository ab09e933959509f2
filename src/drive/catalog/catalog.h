/* The catalog in memory: the tree, where each file's bytes lie, and the hash of every page.
 * Once built it does not change, and any thread may read it. */
#pragma once

#include <sys/stat.h>
#include <time.h>

#include "drive/catalog/dictionary.h"
#include "drive/catalog/lists.h"
#include "drive/manifest/manifest.h"

#define CPIR_ROOT 0 /* the root directory's node */
#define CPIR_NO_NODE UINT32_MAX
#define CPIR_ROOT_INODE 1
#define CPIR_LAST_NANOSECOND 999999999
#define CPIR_FRAME_SIZE (128 * CPIR_KIB)
#define CPIR_DIGEST_SIZE 16

/* A file, directory or symlink. Hard links are entries that name one node. */
struct cpir_node {
    uint64_t inode; /* st_ino, the same in every generation */
    uint64_t size;  /* of a file, or of a symlink's target */
    /* Only the owner needs this. Of a file: a 63-bit hash of what identified it in the source, or 0
     * if its size and times prove nothing. Of a directory: 1 if it was a mount point. */
    uint64_t source_id;
    size_t xattrs; /* in the catalog's, see xattrs.h; 0 for none */
    struct timespec mtime;
    struct timespec ctime;
    uint32_t mode;
    uint32_t uid;
    uint32_t gid;
    uint32_t link_count;
    union {
        struct {
            uint32_t first_page;  /* the bytes run on through the following pages */
            uint32_t offset;      /* within the first page */
            uint64_t stored_size; /* of those bytes; below `size` if they are compressed */
            /* Names the content, under any path and in every generation. 0 for an empty file. */
            uint64_t content;
            /* 0 if the bytes are stored as they are, else the generation that compressed them. */
            uint64_t compressed_in;
            /* If they are compressed: its frames in `frames`, but for those that are all zeros. */
            uint32_t first_frame, frame_count;
            union {
                /* Format 1: of the file's bytes in its last page, which other files may share. */
                struct cpir_256 tail_hash;
                /* Format 2, for the owner alone: a keyed hash of the content, of CPIR_DIGEST_SIZE
                 * bytes and then zeros. */
                struct cpir_256 digest;
            };
        } file;
        struct {
            uint32_t parent;
            uint32_t first_entry; /* its entries are adjacent, and sorted by strcmp */
            uint32_t entry_count;
        } directory;
        size_t target; /* a symlink's, in `strings` */
    };
};

struct cpir_entry {
    size_t name; /* in `strings` */
    uint32_t node;
};

/* CPIR_FRAME_SIZE bytes of a file, or its last bytes, compressed on their own. */
struct cpir_frame {
    uint64_t index; /* within the file */
    uint64_t end;   /* within the file's stored bytes */
};

struct cpir_catalog {
    struct cpir_node *nodes;
    struct cpir_entry *entries;
    char *strings;
    struct cpir_256 *page_hashes;  /* of each page before encryption */
    uint64_t *segment_bytes;       /* of files, dead or alive, in each segment */
    struct cpir_256 *segment_keys; /* page i of a segment is encrypted with stream i of its key */
    struct cpir_frame *frames;
    uint8_t *xattrs;
    size_t node_count, entry_count, strings_size, page_count, segment_count;
    size_t node_capacity, entry_capacity, strings_capacity, page_capacity, segment_capacity;
    size_t frame_count, frame_capacity, xattrs_size, xattrs_capacity;

    /* Format 2. Each may be empty. */
    struct cpir_dictionary *dictionary;  /* for the frames that ask for one */
    struct cpir_buffer settings;         /* a JSON object, for readers */
    struct cpir_buffer owner_settings;   /* and one for the owner alone */
    struct cpir_buffer removed_contents; /* likewise: what only earlier generations have */
    struct cpir_buffer references;       /* likewise: the URLs that pages and styles load */
    struct cpir_lists lists;
};

void cpir_catalog_free(struct cpir_catalog *catalog);

/* Adding may move the arrays. Each returns the place of what it added. */
uint32_t cpir_catalog_add_node(struct cpir_catalog *catalog, const struct cpir_node *node);
size_t cpir_catalog_add_string(struct cpir_catalog *catalog, const char *text, size_t length);
void cpir_catalog_add_segment(struct cpir_catalog *catalog, const struct cpir_256 *key,
                              const struct cpir_256 hashes[], size_t page_count, uint64_t bytes);

/* A file's frames must be added in order, with no other file's in between. Raises its
 * `stored_size`. */
void cpir_catalog_add_frame(struct cpir_catalog *catalog, struct cpir_node *file, uint64_t index,
                            uint64_t stored_size);

/* Gives a catalog whose files use no frames the frames, dictionary and settings of `old`, so that
 * the `file` of any old node can be copied into it. */
void cpir_catalog_inherit(struct cpir_catalog *catalog, const struct cpir_catalog *old);

/* From the path alone, so that it is the same in every generation. */
uint64_t cpir_inode_number(uint64_t parent, const char *name);

/* Whether a directory can hold an entry of this name, which is not empty. */
bool cpir_is_file_name(struct cpir_bytes name);

static inline size_t cpir_frame_size(uint64_t file_size, uint64_t index)
{
    return cpir_min(CPIR_FRAME_SIZE, file_size - index * CPIR_FRAME_SIZE);
}

/* A directory's entries must be added in order, with no other directory's in between.
 * Counts the links. */
void cpir_catalog_add_entry(struct cpir_catalog *catalog, uint32_t directory, const char *name,
                            size_t length, uint32_t node);

static inline const char *cpir_entry_name(const struct cpir_catalog *catalog,
                                          const struct cpir_entry *entry)
{
    return catalog->strings + entry->name;
}

static inline const char *cpir_link_target(const struct cpir_catalog *catalog,
                                           const struct cpir_node *node)
{
    return catalog->strings + node->target;
}

static inline const struct cpir_entry *cpir_entry_at(const struct cpir_catalog *catalog,
                                                     const struct cpir_node *directory, size_t i)
{
    return &catalog->entries[directory->directory.first_entry + i];
}

/* The node that `directory` has under `name`, or CPIR_NO_NODE. */
uint32_t cpir_catalog_lookup(const struct cpir_catalog *catalog, uint32_t directory,
                             const char *name);

/* Resolves a path from the root as the kernel would, following symlinks that stay inside the
 * drive; the last one only if `follow`. The error names the path. */
CPIR_MUST_CHECK bool cpir_catalog_resolve(const struct cpir_catalog *catalog, const char *path,
                                          bool follow, uint32_t *node, struct cpir_error *error);

/* Of two files, from any generations of one drive. */
static inline bool cpir_same_content(const struct cpir_node *a, const struct cpir_node *b)
{
    return a->size == b->size && a->file.content == b->file.content;
}

static inline bool cpir_same_stored_bytes(const struct cpir_node *a, const struct cpir_node *b)
{
    return cpir_same_content(a, b) && a->file.stored_size == b->file.stored_size &&
           a->file.compressed_in == b->file.compressed_in;
}

/* The pages that a file touches, which depends on its stored size alone. */
uint64_t cpir_pages_of_file(const struct cpir_manifest *manifest, uint64_t stored_size);

static inline bool cpir_has_pages(const struct cpir_manifest *manifest,
                                  const struct cpir_node *node)
{
    return S_ISREG(node->mode) && cpir_pages_of_file(manifest, node->file.stored_size) > 0;
}

/* Names a file's content wherever it lies, at more length than `content`: in format 1 from the
 * hashes of its pages but the last, and that of its tail; in format 2 by its digest. */
struct cpir_256 cpir_content_id(const struct cpir_256 page_hashes[], uint64_t count,
                                const struct cpir_256 *tail_hash);
struct cpir_256 cpir_content_id_of(const struct cpir_catalog *catalog,
                                   const struct cpir_manifest *manifest,
                                   const struct cpir_node *file);

/* The files that have pages, in the order in which they lie, and then CPIR_NO_NODE. For free(). */
uint32_t *cpir_files_by_place(const struct cpir_catalog *catalog,
                              const struct cpir_manifest *manifest);

/* An index for `cpir_find_inode`, which gives CPIR_NO_NODE if there is none. For free(). */
uint32_t *cpir_nodes_by_inode(const struct cpir_catalog *catalog);
uint32_t cpir_find_inode(const struct cpir_catalog *catalog, const uint32_t by_inode[],
                         uint64_t inode);

/* A generation that is at hand, of which the next ones may cost only their difference. */
struct cpir_older {
    const struct cpir_manifest *manifest;
    const struct cpir_catalog *catalog;
};

/* Fetches, opens and checks the catalog, in either format. `older` may be NULL. `catalog` needs
 * freeing even after a failure. */
CPIR_MUST_CHECK bool cpir_catalog_load(const struct cpir_part_store *store,
                                       const struct cpir_256 *read_key,
                                       const struct cpir_manifest *manifest,
                                       const struct cpir_older *older, struct cpir_catalog *catalog,
                                       struct cpir_error *error);

/* Adds to a loaded catalog what only the owner needs. */
CPIR_MUST_CHECK bool cpir_notes_load(const struct cpir_part_store *store,
                                     const struct cpir_256 *signing_key,
                                     const struct cpir_manifest *manifest,
                                     struct cpir_catalog *catalog, struct cpir_error *error);

/* The stored form of format 1: an SQLite database, compressed and then sealed. Sets the manifest's
 * `catalog` and `catalog_salt`. Empties `catalog`, so that memory never holds all three forms. */
CPIR_MUST_CHECK bool cpir_format1_seal_catalog(struct cpir_catalog *catalog,
                                               const struct cpir_256 *read_key,
                                               struct cpir_manifest *manifest,
                                               struct cpir_buffer *sealed,
                                               struct cpir_error *error);

/* Uses up `sealed`, for the same reason, and checks every row against the others and the manifest.
 * Both `sealed` and `catalog` need freeing after a failure. */
CPIR_MUST_CHECK bool cpir_format1_open_catalog(struct cpir_buffer *sealed,
                                               const struct cpir_256 *read_key,
                                               const struct cpir_manifest *manifest,
                                               struct cpir_catalog *catalog,
                                               struct cpir_error *error);
