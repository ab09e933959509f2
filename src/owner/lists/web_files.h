/* The pages and style sheets of a tree, under each path that the gateway serves them at. */
#pragma once

#include "drive/catalog/catalog.h"
#include "owner/lists/references.h"

struct cpir_web_file {
    uint32_t node; /* a regular file */
    enum cpir_markup markup;
    const char *path; /* against which its references are resolved */
};

bool cpir_has_web_pages(const struct cpir_catalog *catalog);

/* Visits a file for each of its names and each symlink to it, and again behind each symlink to a
 * directory that lies elsewhere, since ".." leads elsewhere from there. */
void cpir_each_web_file(const struct cpir_catalog *catalog,
                        void (*visit)(void *context, const struct cpir_web_file *file),
                        void *context);

/* For each node, a bit for each kind of markup that its names give it; 0 if it is too large to be
 * parsed. For free(). */
uint8_t *cpir_markups_of_nodes(const struct cpir_catalog *catalog);

/* The regular file that the gateway gives for a path, or CPIR_NO_NODE. */
uint32_t cpir_web_file_at(const struct cpir_catalog *catalog, const char *path);
