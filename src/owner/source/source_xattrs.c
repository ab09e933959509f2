#include "owner/source/source_xattrs.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/xattr.h>

#include "drive/catalog/xattrs.h"

static int by_name(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static bool read_values(int descriptor, const char *path, const char *names[], size_t count,
                        struct cpir_column *column)
{
    CPIR_FREED uint8_t *value = cpir_alloc(XATTR_SIZE_MAX, 1);
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && strcmp(names[i], names[i - 1]) == 0)
            continue;
        ssize_t size = descriptor >= 0 ? fgetxattr(descriptor, names[i], value, XATTR_SIZE_MAX)
                                       : lgetxattr(path, names[i], value, XATTR_SIZE_MAX);
        if (size < 0 && errno != ENODATA)
            return false;
        if (size >= 0)
            cpir_xattrs_put(column, (struct cpir_xattr){names[i], {value, (size_t)size}});
        errno = E2BIG;
        if (column->size >= CPIR_MAX_XATTRS_SIZE)
            return false;
    }
    if (column->size > 0)
        cpir_xattrs_put_end(column);
    return true;
}

static ssize_t list_names(int descriptor, const char *path, char *list, size_t room)
{
    return descriptor >= 0 ? flistxattr(descriptor, list, room) : llistxattr(path, list, room);
}

bool cpir_read_xattrs(int descriptor, const char *path, struct cpir_catalog *catalog,
                      struct cpir_node *node)
{
    ssize_t size = list_names(descriptor, path, NULL, 0);
    if (size <= 0) {
        node->xattrs = 0;
        return size == 0 || errno == ENOTSUP;
    }
    CPIR_FREED char *list = cpir_alloc(XATTR_LIST_MAX + 1, 1);
    size = list_names(descriptor, path, list, XATTR_LIST_MAX);
    if (size < 0)
        return false;
    CPIR_FREED const char **names = cpir_alloc((size_t)size + 1, sizeof *names);
    size_t count = 0;
    for (const char *name = list; name < list + size; name += strlen(name) + 1)
        names[count++] = name;
    qsort(names, count, sizeof *names, by_name);

    struct cpir_column column = {0};
    bool ok = read_values(descriptor, path, names, count, &column);
    if (ok)
        cpir_xattrs_give(catalog, node, (struct cpir_bytes){column.data, column.size});
    free(column.data);
    return ok;
}
