#include "drive/catalog/xattrs.h"

struct cpir_bytes cpir_xattrs_of(const struct cpir_catalog *catalog, const struct cpir_node *node)
{
    if (node->xattrs == 0)
        return (struct cpir_bytes){0};
    uint32_t size = 0;
    const uint8_t *place = catalog->xattrs + node->xattrs;
    memcpy(&size, place - sizeof size, sizeof size);
    return (struct cpir_bytes){place, size};
}

/* Their size goes before them, which also keeps their place from being 0. */
void cpir_xattrs_give(struct cpir_catalog *catalog, struct cpir_node *node,
                      struct cpir_bytes xattrs)
{
    if (xattrs.size == 0)
        node->xattrs = 0;
    if (cpir_xattrs_equal(xattrs, cpir_xattrs_of(catalog, node)))
        return;
    uint32_t size = (uint32_t)xattrs.size;
    node->xattrs = catalog->xattrs_size + sizeof size;
    catalog->xattrs_size = node->xattrs + size;
    catalog->xattrs =
        cpir_grow(catalog->xattrs, &catalog->xattrs_capacity, catalog->xattrs_size, 1);
    memcpy(catalog->xattrs + node->xattrs - sizeof size, &size, sizeof size);
    memcpy(catalog->xattrs + node->xattrs, xattrs.data, size);
}

static bool take_one(struct cpir_cursor *cursor, struct cpir_xattr *xattr)
{
    if (cursor->rest.size == 0 || cursor->rest.data[0] == '\0')
        return false;
    xattr->name = (const char *)cpir_cursor_text(cursor, XATTR_NAME_MAX).data;
    xattr->value = cpir_cursor_take(cursor, cpir_cursor_number(cursor, XATTR_SIZE_MAX));
    return *cursor->ok;
}

bool cpir_xattrs_next(struct cpir_bytes *rest, struct cpir_xattr *xattr)
{
    bool ok = true;
    struct cpir_cursor cursor = {*rest, &ok};
    bool found = take_one(&cursor, xattr);
    *rest = cursor.rest;
    return found;
}

struct cpir_bytes cpir_xattrs_find(struct cpir_bytes xattrs, const char *name)
{
    for (struct cpir_xattr xattr; cpir_xattrs_next(&xattrs, &xattr);)
        if (strcmp(xattr.name, name) == 0)
            return xattr.value;
    return (struct cpir_bytes){0};
}

bool cpir_xattrs_equal(struct cpir_bytes a, struct cpir_bytes b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

void cpir_xattrs_put(struct cpir_column *column, struct cpir_xattr xattr)
{
    cpir_column_put(column, xattr.name, strlen(xattr.name) + 1);
    cpir_column_put_number(column, xattr.value.size);
    cpir_column_put(column, xattr.value.data, xattr.value.size);
}

void cpir_xattrs_put_end(struct cpir_column *column)
{
    cpir_column_put(column, "", 1);
}

struct cpir_bytes cpir_xattrs_take(struct cpir_cursor *cursor)
{
    struct cpir_bytes all = cursor->rest;
    const char *last = "";
    size_t names_size = 0;
    for (struct cpir_xattr xattr; take_one(cursor, &xattr); last = xattr.name) {
        names_size += strlen(xattr.name) + 1;
        *cursor->ok &= strcmp(last, xattr.name) < 0;
    }
    cpir_cursor_take(cursor, 1);
    all.size -= cursor->rest.size;
    *cursor->ok &=
        names_size > 0 && names_size <= XATTR_LIST_MAX && all.size <= CPIR_MAX_XATTRS_SIZE;
    return *cursor->ok ? all : (struct cpir_bytes){0};
}
