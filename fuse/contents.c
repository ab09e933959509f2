/* Opening and reading files. */
#include <errno.h>
#include <fcntl.h>

#include "filesystem.h"

static bool is_interrupted(void *request)
{
    const struct filesystem *filesystem = fuse_req_userdata(request);
    return fuse_req_interrupted(request) || fuse_session_exited(filesystem->session);
}

void contents_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct filesystem *filesystem = fuse_req_userdata(request);
    const struct cpir_options *options = &filesystem->client->config.options;
    CPIR_HELD *generation = cpir_client_generation(filesystem->client);
    uint32_t node = nodes_resolve(&filesystem->nodes, id, generation);
    if (node == CPIR_NO_NODE || (file->flags & O_ACCMODE) != O_RDONLY) {
        fuse_reply_err(request, node == CPIR_NO_NODE ? ESTALE : EROFS);
        return;
    }
    struct cpir_interrupt interrupt = {is_interrupted, request};
    struct handle handle = {.reader =
                                cpir_reader_open(filesystem->client, generation, node, &interrupt)};
    if (handle.reader == NULL) {
        fuse_reply_err(request, EINTR);
        return;
    }
    file->direct_io = options->cache == 0;
    file->keep_cache = options->cache > 0 && options->pad != CPIR_PAD_MAX;
    file->noflush = true;
    struct stat attributes = filesystem_attributes(filesystem, generation, node);
    handle_give(request, id, file, handle, &attributes);
}

/* A short reply would be taken for zeros or the end of the file, so it is all or an error. */
void contents_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                   struct fuse_file_info *file)
{
    (void)id;
    struct cpir_reader *reader = handle_of(request, file)->reader;
    struct cpir_interrupt interrupt = {is_interrupted, request};
    uint64_t start = cpir_min((uint64_t)offset, cpir_reader_size(reader));
    size = cpir_min(size, cpir_reader_size(reader) - start);
    CPIR_FREED char *joined = NULL;
    for (size_t done = 0; done < size;) {
        struct cpir_excerpt excerpt;
        struct cpir_error error; /* the client has logged the cause */
        int problem =
            cpir_reader_read(reader, start + done, size - done, &interrupt, &excerpt, &error);
        if (problem != 0) {
            fuse_reply_err(request, problem);
            return;
        }
        if (excerpt.bytes.size == size) {
            fuse_reply_buf(request, (const char *)excerpt.bytes.data, size);
            cpir_excerpt_release(&excerpt);
            return;
        }
        if (joined == NULL)
            joined = cpir_alloc(size, 1);
        memcpy(joined + done, excerpt.bytes.data, excerpt.bytes.size);
        done += excerpt.bytes.size;
        cpir_excerpt_release(&excerpt);
    }
    fuse_reply_buf(request, joined, size);
}
