#include "filesystem.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/thread.h"
#include "client/reading/status.h"

#define BLOCK_SIZE 512
#define PREFERRED_READ (128 * CPIR_KIB)

struct stat filesystem_attributes(const struct filesystem *filesystem, const struct node *node)
{
    const struct cpir_node *source = nodes_describe(&filesystem->nodes, node);
    const struct appearance *appearance = &filesystem->appearance;
    return (struct stat){
        .st_ino = node->number,
        .st_mode = S_ISLNK(source->mode)
                       ? source->mode
                       : xattrs_mode(filesystem, node, source->mode) & ~appearance->umask,
        .st_nlink = source->link_count,
        .st_uid = appearance->uid == AS_PUBLISHED ? source->uid : appearance->uid,
        .st_gid = appearance->gid == AS_PUBLISHED ? source->gid : appearance->gid,
        .st_size = (off_t)source->size,
        .st_blksize = PREFERRED_READ,
        /* Rounded up, or tools would take the file for sparse. */
        .st_blocks = (blkcnt_t)cpir_divide_up(source->size, BLOCK_SIZE),
        .st_atim = source->mtime,
        .st_mtim = source->mtime,
        .st_ctim = source->ctime,
    };
}

struct fuse_entry_param filesystem_entry(struct filesystem *filesystem, uint32_t index)
{
    const struct node *node = nodes_remember(&filesystem->nodes, index);
    return (struct fuse_entry_param){.ino = (uintptr_t)node,
                                     .generation = node->serial,
                                     .attr = filesystem_attributes(filesystem, node),
                                     .attr_timeout = TRUST_SECONDS,
                                     .entry_timeout = TRUST_SECONDS};
}

static void handle_close(struct filesystem *filesystem, struct handle *handle)
{
    pthread_mutex_lock(&filesystem->mutex);
    LIST_REMOVE(handle, link);
    pthread_mutex_unlock(&filesystem->mutex);
    if (handle->reader != NULL)
        cpir_reader_close(handle->reader);
    free(handle->names);
    free(handle);
}

void handle_give(fuse_req_t request, struct fuse_file_info *file, struct cpir_reader *reader)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    struct handle *given = cpir_alloc(1, sizeof *given);
    *given = (struct handle){.reader = reader, .mutex = PTHREAD_MUTEX_INITIALIZER};
    pthread_mutex_lock(&filesystem->mutex);
    LIST_INSERT_HEAD(&filesystem->handles, given, link);
    pthread_mutex_unlock(&filesystem->mutex);
    file->fh = (uintptr_t)given;
    if (fuse_reply_open(request, file) != 0)
        handle_close(filesystem, given);
}

/* The lock orders this after the open, which only the kernel would otherwise do. */
struct handle *handle_of(fuse_req_t request, const struct fuse_file_info *file)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    CPIR_LOCK(&filesystem->mutex);
    return (struct handle *)(uintptr_t)file->fh; /* NOLINT(performance-no-int-to-ptr) */
}

void handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    (void)id;
    handle_close(fuse_req_userdata(request), handle_of(request, file));
    fuse_reply_err(request, 0);
}

void filesystem_free(struct filesystem *filesystem)
{
    while (!LIST_EMPTY(&filesystem->handles))
        handle_close(filesystem, LIST_FIRST(&filesystem->handles));
    nodes_free(&filesystem->nodes);
}

static void negotiate(void *context, struct fuse_conn_info *connection)
{
    struct filesystem *filesystem = context;
    /* Reads in order keep a sequential read recognisable, and only these can be interrupted. */
    connection->want &= ~(unsigned)(FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO);
    /* A node's bytes never change. */
    connection->want &= ~(unsigned)FUSE_CAP_AUTO_INVAL_DATA;
    connection->want |= connection->capable & FUSE_CAP_CACHE_SYMLINKS;
    if (filesystem->appearance.acls)
        connection->want |= connection->capable & FUSE_CAP_POSIX_ACL;
}

/* The counters show when the mount is read, so other users of it do not get them. */
static void report_status(fuse_req_t request, fuse_ino_t id, unsigned command, void *argument,
                          struct fuse_file_info *file, unsigned flags, const void *input,
                          size_t input_size, size_t room)
{
    (void)argument, (void)file, (void)flags, (void)input, (void)input_size, (void)room;
    struct filesystem *filesystem = fuse_req_userdata(request);
    uid_t asker = fuse_req_ctx(request)->uid;
    if (command != CPIR_STATUS_IOCTL || id != FUSE_ROOT_ID || (asker != 0 && asker != getuid())) {
        fuse_reply_err(request,
                       command == CPIR_STATUS_IOCTL && id == FUSE_ROOT_ID ? EACCES : ENOTTY);
        return;
    }
    CPIR_FREED char *text = cpir_status_text(filesystem->client);
    if (text == NULL)
        fuse_reply_err(request, ENOMEM);
    else
        fuse_reply_ioctl(request, 0, text, strlen(text) + 1);
}

const struct fuse_lowlevel_ops filesystem_operations = {
    .init = negotiate,
    .lookup = tree_lookup,
    .forget = tree_forget,
    .getattr = tree_getattr,
    .readlink = tree_readlink,
    .getxattr = xattrs_get,
    .listxattr = xattrs_list,
    .opendir = listing_open,
    .readdir = listing_read,
    .readdirplus = listing_read_plus,
    .releasedir = handle_release,
    .statfs = tree_statfs,
    .open = contents_open,
    .read = contents_read,
    .release = handle_release,
    .ioctl = report_status,
};
