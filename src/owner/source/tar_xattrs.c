#include "owner/source/tar_xattrs.h"

#include <archive.h>
#include <stdlib.h>

#include "base/encoding.h"
#include "drive/catalog/acl.h"
#include "drive/catalog/xattrs.h"
#include "owner/source/pax.h"
#include "owner/source/tar_acl.h"

struct list {
    struct cpir_xattr *items; /* it owns their names */
    size_t count, capacity;
};

static void list_free(struct list *list)
{
    for (size_t i = 0; i < list->count; i++)
        cpir_free_at(&list->items[i].name);
    free(list->items);
}

/* Returns the list's copy of the name. */
static char *add(struct list *list, struct cpir_bytes name, struct cpir_bytes value)
{
    char *copy = (char *)cpir_copy_bytes(name).data;
    list->items = cpir_grow(list->items, &list->capacity, list->count + 1, sizeof *list->items);
    list->items[list->count++] = (struct cpir_xattr){copy, value};
    return copy;
}

static const struct cpir_xattr *find(const struct list *list, const char *name)
{
    for (size_t i = 0; i < list->count; i++)
        if (strcmp(list->items[i].name, name) == 0)
            return &list->items[i];
    return NULL;
}

/* GNU tar escapes '%' and '=', and bsdtar also spaces and all that is not ASCII. Other programs
 * escape nothing, so nothing else counts as an escape. */
static void remove_escapes(char *name, bool is_bsdtar)
{
    char *out = name;
    for (const char *at = name; *at != '\0'; at++) {
        uint8_t byte = 0;
        bool is_escape = at[0] == '%' && at[1] != '\0' &&
                         cpir_hex_decode((char[]){at[1], at[2], '\0'}, &byte, 1) &&
                         (is_bsdtar ? byte != 0 : byte == '%' || byte == '=');
        *out++ = (char)(is_escape ? byte : *at);
        at += is_escape ? 2 : 0;
    }
    *out = '\0';
}

/* bsdtar writes each twice, and libarchive would hand over both, one of them under a wrong name.
 * So it is asked only if there are none in the form of GNU tar. */
static void list_xattrs(struct archive_entry *entry, struct cpir_bytes records, struct list *list)
{
    struct cpir_pax_record record;
    bool is_bsdtar = false;
    for (struct cpir_bytes rest = records; cpir_pax_next(&rest, &record);)
        is_bsdtar |= cpir_pax_cut_prefix(&record.key, "LIBARCHIVE.xattr.");
    for (struct cpir_bytes rest = records; cpir_pax_next(&rest, &record);)
        if (cpir_pax_cut_prefix(&record.key, "SCHILY.xattr."))
            remove_escapes(add(list, record.key, record.value), is_bsdtar);
    bool has_all = list->count > 0;
    const char *name = NULL;
    const void *value = NULL;
    size_t size = 0;
    archive_entry_xattr_reset(entry);
    while (archive_entry_xattr_next(entry, &name, &value, &size) == ARCHIVE_OK)
        if (!has_all || strcmp(name, CPIR_SELINUX_NAME) == 0) /* which has a record of its own */
            add(list, cpir_bytes_of_text(name), (struct cpir_bytes){value, size});
}

/* An ACL that the archive also has as an extended attribute is taken from there, with its numbers.
 * Returns whether the list has the ACL, if there is one. */
static bool add_acl(struct list *list, const char *name, const struct cpir_tar_acl *acl)
{
    if (acl->bytes.size == 0 || find(list, name) != NULL)
        return true;
    if (!acl->has_stranger)
        add(list, cpir_bytes_of_text(name), (struct cpir_bytes){acl->bytes.data, acl->bytes.size});
    return !acl->has_stranger;
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct cpir_xattr *)a)->name, ((const struct cpir_xattr *)b)->name);
}

static bool give(struct list *list, struct cpir_catalog *catalog, struct cpir_node *node,
                 struct cpir_error *error)
{
    qsort(list->items, list->count, sizeof *list->items, by_name);
    struct cpir_column column = {0};
    for (size_t i = 0; i < list->count; i++)
        if (i == 0 || by_name(&list->items[i - 1], &list->items[i]) != 0)
            cpir_xattrs_put(&column, list->items[i]);
    cpir_xattrs_put_end(&column);
    bool ok = true;
    struct cpir_cursor cursor = {{column.data, column.size}, &ok};
    cpir_xattrs_give(catalog, node, cpir_xattrs_take(&cursor));
    free(column.data);
    return ok || CPIR_FAIL(error,
                           "its extended attributes exceed the limits of Linux: %d bytes for "
                           "a name, and 64 KiB for a value or all names",
                           XATTR_NAME_MAX);
}

bool cpir_take_tar_xattrs(struct archive_entry *entry, struct cpir_bytes records, bool keeps,
                          struct cpir_catalog *catalog, struct cpir_node *node, bool *lost,
                          struct cpir_error *error)
{
    CPIR_SCOPED(list_free) struct list list = {0};
    list_xattrs(entry, records, &list);
    struct cpir_tar_acl access = cpir_tar_acl(entry, ARCHIVE_ENTRY_ACL_TYPE_ACCESS);
    struct cpir_tar_acl inherited = cpir_tar_acl(entry, ARCHIVE_ENTRY_ACL_TYPE_DEFAULT);
    if (access.bytes.size > 0) /* libarchive has put the group's own rights there */
        node->mode = (node->mode & ~(uint32_t)S_IRWXG) | access.mask << 3;
    bool has_access = add_acl(&list, CPIR_ACL_NAME, &access);
    bool has_inherited = add_acl(&list, CPIR_DEFAULT_ACL_NAME, &inherited);
    int types = archive_entry_acl_types(entry);
    *lost = !has_access || !has_inherited || (types & ARCHIVE_ENTRY_ACL_TYPE_NFS4) ||
            (!keeps && list.count > 0);

    const struct cpir_xattr *acl = find(&list, CPIR_ACL_NAME);
    if (acl != NULL && !keeps)
        node->mode = cpir_mode_without_acl(node->mode, acl->value);
    else if (!has_access || (acl == NULL && (types & ARCHIVE_ENTRY_ACL_TYPE_DENY)))
        node->mode = cpir_mode_without_acl(
            node->mode, (struct cpir_bytes){access.bytes.data, access.bytes.size});
    node->xattrs = 0;
    bool ok = !keeps || list.count == 0 || give(&list, catalog, node, error);
    free(access.bytes.data);
    free(inherited.bytes.data);
    return ok;
}
