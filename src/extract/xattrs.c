#include "extract/xattrs.h"

#include <errno.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "drive/catalog/acl.h"
#include "drive/catalog/xattrs.h"

static bool is_in(const char *name, const char *namespace)
{
    return strncmp(name, namespace, strlen(namespace)) == 0;
}

/* True also for one that is left out. */
static bool set_one(struct cpir_extract_plan *plan, int directory, const char *path,
                    struct cpir_xattr xattr, bool *is_set, struct cpir_error *error)
{
    bool wants_all = !plan->request->as_reader || plan->request->all_xattrs;
    bool is_plain = is_in(xattr.name, "user.");
    bool may = is_plain || (wants_all && (is_in(xattr.name, "system.") || geteuid() == 0));
    const struct cpir_bytes *value = &xattr.value;
    *is_set =
        may && (path != NULL ? lsetxattr(path, xattr.name, value->data, value->size, 0)
                             : fsetxattr(directory, xattr.name, value->data, value->size, 0)) == 0;
    if (!*is_set && may && wants_all)
        return CPIR_FAIL_ERRNO(error, "cannot set its attribute %s", xattr.name);
    plan->xattrs_left_out += !*is_set;
    return true;
}

/* The ACL comes last, since it may take away the right to set the others. */
bool cpir_set_xattrs(struct cpir_extract_plan *plan, int directory, const char *name,
                     const struct cpir_node *node, mode_t *mode, struct cpir_error *error)
{
    if (node->xattrs == 0)
        return true;
    /* There is no setxattrat(). */
    CPIR_FREED char *path =
        name != NULL ? cpir_format("/proc/self/fd/%d/%s", directory, name) : NULL;
    struct cpir_bytes rest = cpir_xattrs_of(plan->request->catalog, node);
    struct cpir_xattr acl = {0};
    bool ok = true, is_set = false;
    for (struct cpir_xattr xattr; cpir_xattrs_next(&rest, &xattr);) {
        if (strcmp(xattr.name, CPIR_ACL_NAME) == 0)
            acl = xattr;
        else
            ok &= set_one(plan, directory, path, xattr, &is_set, error);
    }
    if (acl.name == NULL)
        return ok;
    ok &= set_one(plan, directory, path, acl, &is_set, error);
    if (!is_set)
        *mode = cpir_mode_without_acl(*mode, acl.value);
    return ok;
}
