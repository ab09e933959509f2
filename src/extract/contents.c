#include "extract/contents.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "drive/catalog/xattrs.h"
#include "drive/data/frames.h"

#define CHUNK_SIZE ((size_t)1 << 20)
#define BLOCK_SIZE ((size_t)4096) /* of zeros, at least, to become a hole */
#define MARK_SECONDS 1

struct cpir_contents cpir_contents_start(const struct cpir_extract_request *request, int staging,
                                         uint64_t total_bytes)
{
    return (struct cpir_contents){
        .request = request,
        .staging = staging,
        .progress = cpir_progress_start(request->activity, total_bytes),
        .chunk = cpir_alloc(CHUNK_SIZE, 1),
        .other_chunk = cpir_alloc(CHUNK_SIZE, 1),
        .copy = -1,
        .unfinished = {.file = -1, .sync_file = -1},
    };
}

void cpir_contents_end(struct cpir_contents *contents)
{
    cpir_progress_end(&contents->progress);
    cpir_close_at(&contents->copy);
    cpir_partial_close(&contents->unfinished);
    free(contents->chunk);
    free(contents->other_chunk);
}

void cpir_contents_offer(struct cpir_contents *contents, uint32_t node, int parent,
                         const char *name)
{
    cpir_close_at(&contents->copy);
    contents->copy = openat(parent, name, O_RDONLY | CPIR_FILE_FLAGS);
    contents->copy_node = node;
}

/* Another user must not get bytes of their own into a file that way: the copy has to be the user's
 * or the file's owner's, and one that others can write does only for the very same file, unless
 * that becomes set-id. */
static bool can_copy(const struct cpir_contents *contents, uint32_t id)
{
    const struct cpir_node *nodes = contents->request->catalog->nodes, *node = &nodes[id];
    struct stat status;
    if (contents->copy < 0 || !cpir_same_content(&nodes[contents->copy_node], node) ||
        fstat(contents->copy, &status) != 0)
        return false;
    bool is_shared = (status.st_mode & (S_IWGRP | S_IWOTH)) != 0;
    return (status.st_uid == geteuid() ||
            (status.st_uid == node->uid && !contents->request->as_reader)) &&
           (!is_shared || (contents->copy_node == id && (node->mode & (S_ISUID | S_ISGID)) == 0));
}

/* The first offset from `at` on that is not in a hole; the file's size if there is none. */
static uint64_t skip_hole(const struct cpir_catalog *catalog, uint32_t node, uint64_t at)
{
    struct cpir_framing framing = cpir_framing_of(catalog, &catalog->nodes[node]);
    if (at == framing.size)
        return at;
    struct cpir_region region = cpir_region_at(&framing, at);
    return region.stored_size == 0 ? region.offset + region.size : at;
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

/* A whole file is worth more than the same bytes of one that has failed. */
static bool free_room(struct cpir_contents *contents, uint64_t needed)
{
    struct cpir_partial *unfinished = &contents->unfinished;
    needed += CHUNK_SIZE / 8; /* for what the filesystem adds */
    if ((errno != ENOSPC && errno != EDQUOT) || unfinished->marked < needed)
        return false;
    cpir_partial_keep(unfinished, unfinished->marked - needed);
    return true;
}

enum outcome {
    FILLED,
    UNREADABLE,
    UNWRITABLE
};

/* From `*length` on. `partial` is NULL for a small file. */
static enum outcome fill(struct cpir_contents *contents, uint32_t node, int file,
                         struct cpir_partial *partial, uint64_t *length, struct cpir_error *error)
{
    const struct cpir_extract_request *request = contents->request;
    uint64_t size = request->catalog->nodes[node].size, shown = 0;
    uint8_t *chunk = contents->chunk;
    bool copies = can_copy(contents, node);
    double marked = cpir_now();
    for (uint64_t at; (at = skip_hole(request->catalog, node, *length)) < size;) {
        size_t count = cpir_min(CHUNK_SIZE, size - at);
        if (!(copies && pread(contents->copy, chunk, count, (off_t)at) == (ssize_t)count) &&
            !request->read(request->context, node, at, chunk, count, error))
            return UNREADABLE;
        if (!write_with_holes(file, at, chunk, count) &&
            !(free_room(contents, size - at) && write_with_holes(file, at, chunk, count)))
            return UNWRITABLE;
        *length = at + count;
        cpir_progress_advance(&contents->progress, *length - shown);
        shown = *length;
        if (partial != NULL && *length < size && cpir_now() - marked > MARK_SECONDS) {
            if (!cpir_partial_mark(partial, *length))
                return UNWRITABLE;
            marked = cpir_now();
        }
    }
    /* Network filesystems report failed writes when any descriptor is closed. */
    return ftruncate(file, (off_t)size) == 0 && close(dup(file)) == 0 ? FILLED : UNWRITABLE;
}

static bool stage_small(struct cpir_contents *contents, uint32_t node, struct cpir_error *error)
{
    uint64_t length = 0;
    CPIR_CLOSED int file = openat(contents->staging, CPIR_STAGED_NAME,
                                  O_WRONLY | O_CREAT | O_EXCL | CPIR_FILE_FLAGS, 0600);
    enum outcome outcome = file < 0 ? UNWRITABLE : fill(contents, node, file, NULL, &length, error);
    if (outcome == UNWRITABLE)
        cpir_error_set_errno(error, "cannot write");
    if (outcome != FILLED)
        unlinkat(contents->staging, CPIR_STAGED_NAME, 0);
    return outcome == FILLED;
}

static bool stage_large(struct cpir_contents *contents, uint32_t node, struct cpir_error *error)
{
    const struct cpir_catalog *catalog = contents->request->catalog;
    uint64_t content = cpir_content_version(catalog, &catalog->nodes[node]);
    if (contents->unfinished.content == content)
        cpir_partial_close(&contents->unfinished);
    CPIR_SCOPED(cpir_partial_close) struct cpir_partial partial;
    if (!cpir_partial_open(&partial, contents->staging, content))
        return CPIR_FAIL_ERRNO(error, "cannot write");
    uint64_t length = partial.marked;
    enum outcome outcome = fill(contents, node, partial.file, &partial, &length, error);
    if (outcome == FILLED && cpir_partial_finish(&partial, CPIR_STAGED_NAME))
        return true;
    if (outcome != UNREADABLE)
        cpir_error_set_errno(error, "cannot write");
    cpir_partial_keep(&partial, length);
    if (partial.marked > contents->unfinished.marked) {
        struct cpir_partial shorter = contents->unfinished;
        contents->unfinished = partial;
        partial = shorter;
    }
    return false;
}

bool cpir_contents_stage(struct cpir_contents *contents, uint32_t node, struct cpir_error *error)
{
    const struct cpir_catalog *catalog = contents->request->catalog;
    const struct cpir_node *wanted = &catalog->nodes[node];
    unlinkat(contents->staging, CPIR_STAGED_NAME, 0);
    if (S_ISLNK(wanted->mode))
        return symlinkat(cpir_link_target(catalog, wanted), contents->staging, CPIR_STAGED_NAME) ==
                   0 ||
               CPIR_FAIL_ERRNO(error, "cannot make the symlink");
    if (!(wanted->size > CPIR_LEAST_PARTIAL ? stage_large : stage_small)(contents, node, error))
        return false;
    cpir_contents_offer(contents, node, contents->staging, CPIR_STAGED_NAME);
    return true;
}

/* Its attributes go, since the next run may want others. */
void cpir_contents_put_back(const struct cpir_contents *contents, uint32_t node)
{
    const struct cpir_catalog *catalog = contents->request->catalog;
    const struct cpir_node *file = &catalog->nodes[node];
    if (!S_ISREG(file->mode) || file->size <= CPIR_LEAST_PARTIAL ||
        fchmod(contents->copy, 0600) != 0)
        return;
    struct cpir_bytes rest = cpir_xattrs_of(catalog, file);
    for (struct cpir_xattr xattr; cpir_xattrs_next(&rest, &xattr);)
        fremovexattr(contents->copy, xattr.name);
    cpir_partial_put_back(contents->staging, CPIR_STAGED_NAME, cpir_content_version(catalog, file),
                          file->size);
}

/* Whether a local file has only zeros from `start` to `end`. Its own holes are not read. */
static bool has_only_zeros(int file, uint64_t start, uint64_t end, uint8_t *room)
{
    while (start < end) {
        off_t data = lseek(file, (off_t)start, SEEK_DATA);
        start = data >= 0 ? (uint64_t)data : errno == ENXIO ? end : start;
        size_t count = start < end ? cpir_min(CHUNK_SIZE, end - start) : 0;
        if (count > 0 &&
            (pread(file, room, count, (off_t)start) != (ssize_t)count || !is_zero(room, count)))
            return false;
        start += count;
    }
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
    CPIR_CLOSED int file = openat(parent, name, O_RDONLY | CPIR_FILE_FLAGS);
    if (file < 0)
        return refuse(error);
    /* To the end whatever is found, so that no backend learns where the two differ. */
    bool same = true;
    for (uint64_t done = 0; done < wanted->size;) {
        uint64_t at = skip_hole(request->catalog, node, done);
        size_t count = cpir_min(CHUNK_SIZE, wanted->size - at);
        if (count > 0 && !request->read(request->context, node, at, contents->chunk, count, error))
            return false;
        same = same && has_only_zeros(file, done, at, found) &&
               pread(file, found, count, (off_t)at) == (ssize_t)count &&
               memcmp(found, contents->chunk, count) == 0;
        cpir_progress_advance(&contents->progress, at + count - done);
        done = at + count;
    }
    return same || refuse(error);
}
