#include "owner/source/tar_xattrs.h"

#include <archive.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <stdlib.h>

#include "drive/catalog/acl.h"
#include "drive/catalog/xattrs.h"

/* In the kernel's form, as far as `cpir_mode_without_acl` reads it. libarchive has put the group's
 * own entry in the mode, which gets the mask back. For free(). */
static struct cpir_column acl_of_text(struct archive_entry *entry, uint32_t *mode)
{
    struct cpir_column acl = {0};
    cpir_column_put(&acl, (const uint8_t[4]){POSIX_ACL_XATTR_VERSION}, 4);
    int type = 0, granted = 0, tag = 0, id = 0;
    const char *name = NULL;
    archive_entry_acl_reset(entry, ARCHIVE_ENTRY_ACL_TYPE_ACCESS);
    while (archive_entry_acl_next(entry, ARCHIVE_ENTRY_ACL_TYPE_ACCESS, &type, &granted, &tag, &id,
                                  &name) == ARCHIVE_OK) {
        uint8_t kind = tag == ARCHIVE_ENTRY_ACL_USER        ? ACL_USER
                       : tag == ARCHIVE_ENTRY_ACL_GROUP     ? ACL_GROUP
                       : tag == ARCHIVE_ENTRY_ACL_GROUP_OBJ ? ACL_GROUP_OBJ
                                                            : 0;
        cpir_column_put(&acl, (const uint8_t[8]){kind, 0, (uint8_t)granted}, 8);
        if (tag == ARCHIVE_ENTRY_ACL_MASK)
            *mode = (*mode & ~(uint32_t)S_IRWXG) | ((uint32_t)granted & S_IRWXO) << 3;
    }
    return acl;
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct cpir_xattr *)a)->name, ((const struct cpir_xattr *)b)->name);
}

/* An archive may have each twice, in the forms of two programs. */
static bool give(struct cpir_xattr all[], size_t count, struct cpir_catalog *catalog,
                 struct cpir_node *node)
{
    qsort(all, count, sizeof *all, by_name);
    struct cpir_column column = {0};
    for (size_t i = 0; i < count; i++)
        if (i == 0 || by_name(&all[i - 1], &all[i]) != 0)
            cpir_xattrs_put(&column, all[i]);
    cpir_xattrs_put_end(&column);
    bool ok = true;
    struct cpir_cursor cursor = {{column.data, column.size}, &ok};
    cpir_xattrs_give(catalog, node, cpir_xattrs_take(&cursor));
    free(column.data);
    return ok;
}

bool cpir_take_tar_xattrs(struct archive_entry *entry, bool keeps, struct cpir_catalog *catalog,
                          struct cpir_node *node, bool *lost, struct cpir_error *error)
{
    size_t count = (size_t)archive_entry_xattr_reset(entry);
    CPIR_FREED struct cpir_xattr *all = cpir_alloc(count + 1, sizeof *all);
    struct cpir_bytes acl = {0};
    for (size_t i = 0; i < count; i++) {
        const void *value = NULL;
        archive_entry_xattr_next(entry, &all[i].name, &value, &all[i].value.size);
        all[i].value.data = value != NULL ? value : "";
        if (strcmp(all[i].name, CPIR_ACL_NAME) == 0)
            acl = all[i].value;
    }
    int types = archive_entry_acl_types(entry);
    *lost = keeps ? types != 0 && acl.data == NULL : types != 0 || count > 0;
    struct cpir_column from_text = acl_of_text(entry, &node->mode);
    if (acl.data == NULL && (types & ARCHIVE_ENTRY_ACL_TYPE_ACCESS))
        acl = (struct cpir_bytes){from_text.data, from_text.size};
    if (*lost && (acl.data != NULL || (types & ARCHIVE_ENTRY_ACL_TYPE_DENY)))
        node->mode = cpir_mode_without_acl(node->mode, acl);
    free(from_text.data);
    node->xattrs = 0;
    return !keeps || count == 0 || give(all, count, catalog, node) ||
           CPIR_FAIL(error, "its extended attributes exceed the limits of Linux");
}
