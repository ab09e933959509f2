/* What a directory's page lists, in order. It all comes from the catalog, and sends nothing. */
#pragma once

#include "drive/catalog/catalog.h"

enum cpir_row_order {
    CPIR_BY_NAME,
    CPIR_BY_SIZE, /* the largest first */
    CPIR_BY_DATE  /* the newest first */
};

struct cpir_page_row {
    char *path;                   /* from the directory */
    const struct cpir_node *node; /* a symlink only if that leads nowhere in the drive */
    const char *target;           /* if the name is a symlink; else NULL */
};

struct cpir_page_rows {
    struct cpir_page_row *all; /* directories first */
    size_t count, capacity;
};

/* The entries of `directory`, which lies at `path`. Unless `words` is empty, instead all below it
 * whose name has each of the words, in any letter case. */
struct cpir_page_rows cpir_page_rows_find(const struct cpir_catalog *catalog, uint32_t directory,
                                          const char *path, const char *words,
                                          enum cpir_row_order order);
void cpir_page_rows_free(struct cpir_page_rows *rows);
