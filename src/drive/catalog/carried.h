/* Carried files have left the tree, and their stored bytes were copied into new pages because the
 * old ones have another size or format. A reader that has one open finds it by the manifest. */
#pragma once

#include "drive/catalog/catalog.h"

/* Where a file's stored bytes lie, in terms that hold in every generation. */
struct cpir_file_ref {
    uint64_t name; /* from all that `cpir_same_stored_bytes` compares */
    uint64_t stored_size;
    struct cpir_256 salt; /* of its first segment */
    uint32_t page;        /* within that */
    uint32_t offset;
    uint64_t run; /* from the salts of all its segments */
};

/* Starts as zeros. */
struct cpir_file_refs {
    struct cpir_file_ref *all;
    size_t count, capacity;
};

void cpir_file_refs_add(struct cpir_file_refs *refs, struct cpir_file_ref ref);
void cpir_file_refs_free(struct cpir_file_refs *refs);
#define CPIR_FILE_REFS CPIR_SCOPED(cpir_file_refs_free) struct cpir_file_refs

/* `file` has pages in `manifest`. */
struct cpir_file_ref cpir_file_ref_of(const struct cpir_manifest *manifest,
                                      const struct cpir_node *file);

/* False unless `manifest` lists all segments of the file in a row. The search starts at the
 * segment of `*first_page`, which may be any number. */
CPIR_MUST_CHECK bool cpir_file_ref_locate(const struct cpir_file_ref *ref,
                                          const struct cpir_manifest *manifest,
                                          uint32_t *first_page);

/* The files that a generation carries. A list that does not open counts as empty. */
struct cpir_file_refs cpir_carried_open(const struct cpir_manifest *manifest,
                                        const struct cpir_catalog *catalog);

/* Records those of at most CPIR_MOST_CARRIED files that `manifest` has the pages of. Its segments
 * must be in their final order. */
void cpir_carried_seal(const struct cpir_file_refs *carried, struct cpir_manifest *manifest,
                       const struct cpir_catalog *catalog);

/* The one with the stored bytes of `file`, which is from any generation; or NULL. */
const struct cpir_file_ref *cpir_carried_find(const struct cpir_file_refs *carried,
                                              const struct cpir_node *file);

/* Gives `file` its first page and offset in `manifest`, if it is carried there. */
CPIR_MUST_CHECK bool cpir_carried_place(const struct cpir_file_refs *carried,
                                        const struct cpir_manifest *manifest,
                                        struct cpir_node *file);
