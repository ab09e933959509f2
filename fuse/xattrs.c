/* Extended attributes, all from the catalog. */
#include <errno.h>

#include "drive/catalog/acl.h"
#include "drive/catalog/xattrs.h"
#include "filesystem.h"

static bool starts_with(const char *name, const char *start)
{
    return strncmp(name, start, strlen(start)) == 0;
}

/* The kernel ignores capabilities under nosuid. Nothing does so for labels, or for what overlayfs
 * reads from trusted.*. */
static bool is_shown(const struct appearance *appearance, const char *name)
{
    if (starts_with(name, "system.posix_acl_"))
        return appearance->acls;
    if (starts_with(name, "security.") || starts_with(name, "trusted."))
        return appearance->privileges || strcmp(name, "security.capability") == 0;
    return true;
}

mode_t xattrs_mode(const struct filesystem *filesystem, const struct node *node, mode_t mode)
{
    if (filesystem->appearance.acls)
        return mode;
    struct cpir_bytes acl = cpir_xattrs_find(nodes_xattrs(&filesystem->nodes, node), CPIR_ACL_NAME);
    return acl.data != NULL ? cpir_mode_without_acl(mode, acl) : mode;
}

static void reply(fuse_req_t request, struct cpir_buffer content, size_t room)
{
    if (room == 0)
        fuse_reply_xattr(request, content.size);
    else if (content.size > room)
        fuse_reply_err(request, ERANGE);
    else
        fuse_reply_buf(request, (const char *)content.data, content.size);
}

void xattrs_get(fuse_req_t request, fuse_ino_t id, const char *name, size_t room)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    struct nodes *nodes = &filesystem->nodes;
    NODES_VIEW(nodes);
    struct cpir_bytes value = cpir_xattrs_find(nodes_xattrs(nodes, nodes_get(nodes, id)), name);
    if (value.data == NULL || !is_shown(&filesystem->appearance, name)) {
        fuse_reply_err(request, ENODATA);
        return;
    }
    CPIR_BUFFER shown = cpir_copy_bytes(value);
    if (strcmp(name, CPIR_ACL_NAME) == 0)
        cpir_acl_apply_umask(shown, filesystem->appearance.umask);
    reply(request, shown, room);
}

void xattrs_list(fuse_req_t request, fuse_ino_t id, size_t room)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    struct nodes *nodes = &filesystem->nodes;
    NODES_VIEW(nodes);
    struct cpir_bytes rest = nodes_xattrs(nodes, nodes_get(nodes, id));
    struct cpir_column names = {0};
    bool is_root = fuse_req_ctx(request)->uid == 0;
    for (struct cpir_xattr xattr; cpir_xattrs_next(&rest, &xattr);)
        if (is_shown(&filesystem->appearance, xattr.name) &&
            (is_root || !starts_with(xattr.name, "trusted.")))
            cpir_column_put(&names, xattr.name, strlen(xattr.name) + 1);
    CPIR_BUFFER list = {names.data, names.size};
    reply(request, list, room);
}
