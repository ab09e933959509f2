/* Which files are read together. The catalog says what each file loads itself, so a style sheet
 * costs a page one member, whatever it loads in turn. */
#pragma once

#include "base/arith.h"
#include "drive/catalog/columns.h"

#define CPIR_MOST_LISTED 4096 /* files in one list */
#define CPIR_MAX_LEAST_BATCH (64 * CPIR_MIB)

struct cpir_catalog;

/* What one regular file loads itself. */
struct cpir_list_row {
    uint32_t node;
    uint32_t count;
    size_t first; /* in `members` */
    /* It is opened for its own sake: a web page, or a file that the owner has given a list. A style
     * sheet is not. */
    bool leads;
};

/* Starts as zeros. */
struct cpir_lists {
    struct cpir_list_row *rows; /* once finished, in the order of their files' inodes */
    uint32_t *members;          /* nodes of regular files */
    size_t row_count, row_capacity, member_count, member_capacity;
};

void cpir_lists_free(struct cpir_lists *lists);

/* A file has one row at most. Members go to the last row, which has room for CPIR_MOST_LISTED. */
void cpir_lists_add_row(struct cpir_lists *lists, uint32_t node, bool leads);
void cpir_lists_add_member(struct cpir_lists *lists, uint32_t node);
void cpir_lists_finish(struct cpir_lists *lists, const struct cpir_catalog *catalog);

/* The row of the file with this inode, or NULL. */
const struct cpir_list_row *cpir_list_row_of(const struct cpir_catalog *catalog, uint64_t inode);

/* Different regular files. `nodes` is for free(). */
struct cpir_list {
    uint32_t *nodes;
    size_t count;
};

static inline void cpir_list_free(struct cpir_list *list)
{
    cpir_free_at(&list->nodes);
}
#define CPIR_LIST CPIR_SCOPED(cpir_list_free) struct cpir_list

/* The file itself, then what it loads, then what those load, and so on. Empty unless it leads. */
struct cpir_list cpir_list_of(const struct cpir_catalog *catalog, uint32_t node);

/* The bytes that the batch of a list has at least, from the catalog's settings; or 0. */
uint64_t cpir_least_batch(const struct cpir_catalog *catalog);
void cpir_set_least_batch(struct cpir_catalog *catalog, uint64_t bytes);

/* The column of format 2. Taking it needs the rest of the catalog, and checks every value. */
void cpir_lists_put(const struct cpir_catalog *catalog, struct cpir_column *column);
void cpir_lists_take(struct cpir_cursor *column, struct cpir_catalog *catalog);
