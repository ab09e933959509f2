/* Opening and reading files. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>

#include "filesystem.h"
#include "signals.h"

struct caller {
    fuse_req_t request;
    struct fuse_session *session;
    struct signal_watch signals;
};

static struct caller caller_of(fuse_req_t request)
{
    const struct filesystem *filesystem = fuse_req_userdata(request);
    return (struct caller){request, filesystem->session, {.thread = fuse_req_ctx(request)->pid}};
}

static bool is_interrupted(void *context)
{
    struct caller *caller = context;
    return fuse_session_exited(caller->session) ||
           (fuse_req_interrupted(caller->request) && signals_end_wait(&caller->signals));
}

/* NULL if the kernel is to walk the path again. */
static struct cpir_kept_file *find_file(struct nodes *nodes, fuse_ino_t id)
{
    NODES_VIEW(nodes);
    const struct node *node = nodes_get(nodes, id);
    if (node->index != CPIR_NO_NODE)
        return cpir_keep_file(nodes->generation, node->index);
    return nodes_refuse_open(nodes, node) ? NULL : cpir_kept_file_copy(node->remains->file);
}

void contents_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    const struct cpir_options *options = &cpir_client_config(filesystem->client)->options;
    bool writes = (file->flags & O_ACCMODE) != O_RDONLY;
    struct cpir_kept_file *kept = writes ? NULL : find_file(&filesystem->nodes, id);
    if (kept == NULL) {
        fuse_reply_err(request, writes ? EROFS : ESTALE);
        return;
    }
    struct caller caller = caller_of(request);
    struct cpir_interrupt interrupt = {is_interrupted, &caller};
    struct cpir_reader *reader = cpir_reader_open_kept(filesystem->client, kept, &interrupt);
    cpir_kept_file_free(kept);
    if (reader == NULL) {
        fuse_reply_err(request, EINTR);
        return;
    }
    cpir_reader_expect_list(reader);
    file->direct_io = options->kernel_cache == CPIR_KERNEL_KEEPS_NOTHING;
    file->keep_cache = options->kernel_cache == CPIR_KERNEL_KEEPS_ALL;
    file->noflush = true;
    handle_give(request, file, reader);
}

/* The kernel copies straight from the cache, a page or a frame at a time. */
static void reply(void *request, const struct iovec parts[], size_t count)
{
    if (count < IOV_MAX) {
        fuse_reply_iov(request, parts, (int)count);
        return;
    }
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += parts[i].iov_len;
    CPIR_FREED char *joined = cpir_alloc(size, 1);
    for (size_t i = 0, done = 0; i < count; done += parts[i++].iov_len)
        memcpy(joined + done, parts[i].iov_base, parts[i].iov_len);
    fuse_reply_buf(request, joined, size);
}

/* A short reply would be taken for zeros or the end of the file, so it is all or an error. */
void contents_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                   struct fuse_file_info *file)
{
    (void)id;
    struct cpir_reader *reader = handle_of(request, file)->reader;
    struct caller caller = caller_of(request);
    struct cpir_interrupt interrupt = {is_interrupted, &caller};
    uint64_t start = cpir_min((uint64_t)offset, cpir_reader_size(reader));
    size = cpir_min(size, cpir_reader_size(reader) - start);
    struct cpir_error error; /* the client has logged the cause */
    int problem = cpir_reader_lend(reader, size, start, &interrupt, reply, request, &error);
    if (problem != 0)
        fuse_reply_err(request, problem);
}
