/* Opening and reading files. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>

#include "client/reading/frame_ahead.h"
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
    const struct cpir_options *options = &filesystem->client->config.options;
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
    file->direct_io = options->cache == 0;
    file->keep_cache = options->cache > 0 && options->pad != CPIR_PAD_MAX;
    file->noflush = true;
    handle_give(request, file, reader);
}

/* The kernel copies straight from the cache, a page or a frame at a time. */
struct reply {
    struct cpir_excerpt *excerpts;
    size_t count, capacity;
};

static void reply_free(struct reply *reply)
{
    for (size_t i = 0; i < reply->count; i++)
        cpir_excerpt_release(&reply->excerpts[i]);
    free(reply->excerpts);
}

static void reply_send(fuse_req_t request, const struct reply *reply, size_t size)
{
    CPIR_FREED struct iovec *parts = cpir_alloc(reply->count, sizeof *parts);
    CPIR_FREED char *joined = reply->count >= IOV_MAX ? cpir_alloc(size, 1) : NULL;
    for (size_t i = 0, done = 0; i < reply->count; done += parts[i++].iov_len) {
        struct cpir_bytes bytes = reply->excerpts[i].bytes;
        memcpy(&parts[i].iov_base, &bytes.data, sizeof bytes.data); /* iovec knows no const */
        parts[i].iov_len = bytes.size;
        if (joined != NULL)
            memcpy(joined + done, bytes.data, bytes.size);
    }
    if (joined != NULL)
        fuse_reply_buf(request, joined, size);
    else
        fuse_reply_iov(request, parts, (int)reply->count);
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
    CPIR_SCOPED(reply_free) struct reply reply = {0};
    for (size_t done = 0; done < size; done += reply.excerpts[reply.count++].bytes.size) {
        struct cpir_error error; /* the client has logged the cause */
        reply.excerpts =
            cpir_grow(reply.excerpts, &reply.capacity, reply.count + 1, sizeof *reply.excerpts);
        int problem = cpir_reader_read(reader, start + done, size - done, &interrupt,
                                       &reply.excerpts[reply.count], &error);
        if (problem != 0) {
            fuse_reply_err(request, problem);
            return;
        }
    }
    struct cpir_frame_ahead ahead = cpir_frame_ahead_start(reader, start, size);
    reply_send(request, &reply, size);
    cpir_frame_ahead_finish(&ahead);
}
