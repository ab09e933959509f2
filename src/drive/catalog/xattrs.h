/* A node's extended attributes, in one form for memory and for the catalog: for each, in the order
 * of strcmp, its name, a NUL, the size of its value in LEB128 and the value; and then a NUL. */
#pragma once

#include <linux/limits.h>

#include "drive/catalog/catalog.h"
#include "drive/catalog/columns.h"

/* Of that form, for one node. Names, values and the list of names have Linux's limits. */
#define CPIR_MAX_XATTRS_SIZE (16 * CPIR_MIB)

#define CPIR_SELINUX_NAME "security.selinux"

struct cpir_xattr {
    const char *name;
    struct cpir_bytes value;
};

/* A node's attributes, pointing into the catalog. No bytes if it has none. */
struct cpir_bytes cpir_xattrs_of(const struct cpir_catalog *catalog, const struct cpir_node *node);

/* Copies them into the catalog, in place of those that the node had. */
void cpir_xattrs_give(struct cpir_catalog *catalog, struct cpir_node *node,
                      struct cpir_bytes xattrs);

/* Takes the next from `rest`, which is valid. False at the end. */
bool cpir_xattrs_next(struct cpir_bytes *rest, struct cpir_xattr *xattr);

/* The value's `data` is NULL if there is none of that name. */
struct cpir_bytes cpir_xattrs_find(struct cpir_bytes xattrs, const char *name);

bool cpir_xattrs_equal(struct cpir_bytes a, struct cpir_bytes b);

void cpir_xattrs_put(struct cpir_column *column, struct cpir_xattr xattr);
void cpir_xattrs_put_end(struct cpir_column *column);

/* Takes one node's, at least one, and checks them. */
struct cpir_bytes cpir_xattrs_take(struct cpir_cursor *cursor);
