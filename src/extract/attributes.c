#include "extract/attributes.h"

#include <fcntl.h>
#include <unistd.h>

#include "extract/xattrs.h"

/* The owner first, since changing it clears capabilities and set-id bits; without it those
 * would be ours. */
bool cpir_set_attributes(struct cpir_extract_plan *plan, int directory, const char *name,
                         const struct cpir_node *node, struct cpir_error *error)
{
    const struct cpir_extract_request *request = plan->request;
    const struct timespec times[] = {node->mtime, node->mtime};
    bool owned = !request->as_reader && geteuid() == 0 &&
                 fchownat(directory, name ? name : "", node->uid, node->gid,
                          AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH) == 0;
    bool with_ids = owned || (S_ISDIR(node->mode) && !request->as_reader);
    mode_t mode = node->mode & (with_ids ? ALLPERMS : ACCESSPERMS | S_ISVTX);
    bool ok = (name ? utimensat(directory, name, times, AT_SYMLINK_NOFOLLOW)
                    : futimens(directory, times)) == 0 ||
              CPIR_FAIL_ERRNO(error, "cannot set its time");
    ok &= cpir_set_xattrs(plan, directory, name, node, &mode, error);
    if (!S_ISLNK(node->mode) &&
        (name ? fchmodat(directory, name, mode, 0) : fchmod(directory, mode)) != 0)
        return CPIR_FAIL_ERRNO(error, "cannot set its mode");
    return ok;
}
