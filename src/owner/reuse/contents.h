/* Finds files by their size and content, as `cpir_content_id_of` names it. */
#pragma once

#include "drive/catalog/catalog.h"

/* Cut short, as there is one for every file. A hit has to be checked in full. */
struct cpir_content {
    uint64_t id;
    uint32_t size;
    uint32_t holder; /* a node, or whatever else the user of the index wants */
};

struct cpir_content cpir_content_key(uint64_t size, struct cpir_256 id, uint32_t holder);

/* By the name that readers know a file's content by, which an upgrade does not change. */
struct cpir_content cpir_content_name(const struct cpir_node *file, uint32_t holder);

/* Starts as zeros. */
struct cpir_contents {
    struct cpir_content *all;
    size_t count, capacity;
};

void cpir_contents_free(struct cpir_contents *contents);
#define CPIR_CONTENTS CPIR_SCOPED(cpir_contents_free) struct cpir_contents

void cpir_contents_add(struct cpir_contents *contents, struct cpir_content content);

/* Needed between adding and finding. */
void cpir_contents_sort(struct cpir_contents *contents);

/* Of all files that have a place and bytes in it, or zeros in place of them; sorted. They lie in
 * the pages of `places`, which is often `catalog` too. */
struct cpir_contents cpir_contents_of(const struct cpir_catalog *catalog,
                                      const struct cpir_catalog *places,
                                      const struct cpir_manifest *manifest);

bool cpir_contents_have_size(const struct cpir_contents *contents, uint64_t size);

/* NULL if there is none; of several, the one with the highest holder. */
const struct cpir_content *cpir_contents_find(const struct cpir_contents *contents,
                                              struct cpir_content key);

/* The file of `catalog`, whose index this is, with just these bytes; or NULL. */
const struct cpir_node *cpir_find_same(const struct cpir_contents *contents,
                                       const struct cpir_catalog *catalog,
                                       const struct cpir_manifest *manifest, uint64_t size,
                                       struct cpir_256 id);
