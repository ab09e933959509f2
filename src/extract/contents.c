#include "extract/contents.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"

#define CHUNK_SIZE ((size_t)1 << 20)
#define BLOCK_SIZE ((size_t)4096) /* of zeros, at least, to become a hole */
#define MARK_SECONDS 1
#define OPEN_FLAGS (O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)

struct cpir_contents cpir_contents_start(const struct cpir_extract_request *request, int staging,
                                         uint64_t total_bytes)
{
    return (struct cpir_contents){
        .request = request,
        .staging = staging,
        .progress = cpir_progress_start(request->activity, total_bytes),
        .chunk = cpir_alloc(CHUNK_SIZE, 1),
        .other_chunk = cpir_alloc(CHUNK_SIZE, 1),
        .last = -1,
    };
}

void cpir_contents_end(struct cpir_contents *contents)
{
    cpir_progress_end(&contents->progress);
    cpir_close_at(&contents->last);
    free(contents->chunk);
    free(contents->other_chunk);
}

/* A file that another user may already have changed is no source. */
static bool is_twin_of_last(const struct cpir_contents *contents, uint32_t node)
{
    const struct cpir_node *nodes = contents->request->catalog->nodes;
    const struct cpir_node *last = &nodes[contents->last_node];
    return contents->last >= 0 && cpir_same_content(last, &nodes[node]) &&
           last->uid == nodes[node].uid && (last->mode & (S_IWGRP | S_IWOTH)) == 0;
}

static bool is_zero(const uint8_t *bytes, size_t size)
{
    return bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0;
}

static bool write_with_holes(int file, uint64_t offset, const uint8_t *bytes, size_t size)
{
    for (size_t start = 0, end = 0; start < size; start = end + BLOCK_SIZE) {
        for (end = start; end < size && !is_zero(bytes + end, cpir_min(BLOCK_SIZE, size - end));)
            end = cpir_min(end + BLOCK_SIZE, size);
        if (end > start &&
            (lseek(file, (off_t)(offset + start), SEEK_SET) < 0 ||
             !cpir_write_fully(file, (struct cpir_bytes){bytes + start, end - start})))
            return false;
    }
    return true;
}

/* A large file has a mark beside it, which says how many of its bytes have reached the disk. */
static bool write_mark(int staging, const char *mark, int file, uint64_t length)
{
    if (fdatasync(file) != 0)
        return false;
    CPIR_CLOSED int out = openat(staging, mark, O_WRONLY | O_CREAT | OPEN_FLAGS, 0600);
    if (out >= 0 && write(out, &length, sizeof length) != sizeof length)
        unlinkat(staging, mark, 0);
    return true;
}

static int open_staged(int staging, const char *name, const char *mark, uint64_t size,
                       uint64_t *length)
{
    CPIR_CLOSED int in = size > CHUNK_SIZE ? openat(staging, mark, O_RDONLY | OPEN_FLAGS) : -1;
    if (in >= 0 && read(in, length, sizeof *length) == sizeof *length && *length <= size) {
        int file = openat(staging, name, O_RDWR | OPEN_FLAGS);
        if (file >= 0 && ftruncate(file, (off_t)*length) == 0)
            return file;
        cpir_close_at(&file);
    }
    if (in >= 0)
        unlinkat(staging, mark, 0);
    *length = 0;
    unlinkat(staging, name, 0);
    return openat(staging, name, O_RDWR | O_CREAT | O_EXCL | OPEN_FLAGS, 0600);
}

enum outcome {
    FILLED,
    UNREADABLE,
    UNWRITABLE
};

static enum outcome fill(struct cpir_contents *contents, uint32_t node, int file, const char *mark,
                         uint64_t *length, struct cpir_error *error)
{
    const struct cpir_extract_request *request = contents->request;
    uint64_t size = request->catalog->nodes[node].size;
    bool twin = is_twin_of_last(contents, node);
    cpir_progress_advance(&contents->progress, *length);
    for (double marked = cpir_now(); *length < size;) {
        size_t count = cpir_min(CHUNK_SIZE, size - *length);
        if (!(twin &&
              pread(contents->last, contents->chunk, count, (off_t)*length) == (ssize_t)count) &&
            !request->read(request->context, node, *length, contents->chunk, count, error))
            return UNREADABLE;
        if (!write_with_holes(file, *length, contents->chunk, count))
            return UNWRITABLE;
        *length += count;
        cpir_progress_advance(&contents->progress, count);
        if (*length < size && cpir_now() - marked > MARK_SECONDS) {
            if (!write_mark(contents->staging, mark, file, *length))
                return UNWRITABLE;
            marked = cpir_now();
        }
    }
    /* Network filesystems report failed writes when any descriptor is closed. */
    return ftruncate(file, (off_t)size) == 0 && close(dup(file)) == 0 ? FILLED : UNWRITABLE;
}

bool cpir_contents_stage(struct cpir_contents *contents, uint32_t node, const char *name,
                         struct cpir_error *error)
{
    const struct cpir_catalog *catalog = contents->request->catalog;
    const struct cpir_node *wanted = &catalog->nodes[node];
    if (S_ISLNK(wanted->mode)) {
        unlinkat(contents->staging, name, 0);
        return symlinkat(cpir_link_target(catalog, wanted), contents->staging, name) == 0 ||
               CPIR_FAIL_ERRNO(error, "cannot make the symlink");
    }
    CPIR_FREED char *mark = cpir_format("%s.length", name);
    uint64_t length = 0;
    CPIR_CLOSED int file = open_staged(contents->staging, name, mark, wanted->size, &length);
    enum outcome outcome = file < 0 ? UNWRITABLE : fill(contents, node, file, mark, &length, error);
    if (outcome == UNWRITABLE)
        cpir_error_set_errno(error, "cannot write");
    if (outcome == UNREADABLE && length > 0 && write_mark(contents->staging, mark, file, length))
        return false;
    if (wanted->size > CHUNK_SIZE)
        unlinkat(contents->staging, mark, 0);
    if (outcome != FILLED) {
        unlinkat(contents->staging, name, 0); /* a smaller file may still fit */
        return false;
    }
    cpir_close_at(&contents->last);
    contents->last = file;
    contents->last_node = node;
    file = -1;
    return true;
}

static bool refuse(struct cpir_error *error)
{
    return CPIR_FAIL(error, "something else is there, and is not overwritten");
}

bool cpir_contents_compare(struct cpir_contents *contents, uint32_t node, int parent,
                           const char *name, const struct stat *status, struct cpir_error *error)
{
    const struct cpir_extract_request *request = contents->request;
    const struct cpir_node *wanted = &request->catalog->nodes[node];
    uint8_t *found = contents->other_chunk;
    if ((status->st_mode & S_IFMT) != (wanted->mode & S_IFMT) ||
        (uint64_t)status->st_size != wanted->size)
        return refuse(error);
    if (S_ISLNK(wanted->mode))
        return (readlinkat(parent, name, (char *)found, CHUNK_SIZE) == (ssize_t)wanted->size &&
                memcmp(found, cpir_link_target(request->catalog, wanted), wanted->size) == 0) ||
               refuse(error);
    CPIR_CLOSED int file = openat(parent, name, O_RDONLY | OPEN_FLAGS);
    if (file < 0)
        return refuse(error);
    /* To the end whatever is found, so that no backend learns where the two differ. */
    bool same = true;
    for (uint64_t at = 0; at < wanted->size; at += CHUNK_SIZE) {
        size_t count = cpir_min(CHUNK_SIZE, wanted->size - at);
        if (!request->read(request->context, node, at, contents->chunk, count, error))
            return false;
        same = same && cpir_read_fully(file, found, count) == (ssize_t)count &&
               memcmp(found, contents->chunk, count) == 0;
        cpir_progress_advance(&contents->progress, count);
    }
    return same || refuse(error);
}
