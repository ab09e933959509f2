#include "owner/source/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "owner/digest.h"
#include "owner/tree.h"

void cpir_spool_free(struct cpir_spool *spool)
{
    if (spool->directory != NULL)
        close(spool->descriptor);
    free(spool->frames);
    free(spool->first_frames);
    explicit_bzero(spool, sizeof *spool);
}

void cpir_spool_begin(struct cpir_spool *spool, struct cpir_node *node)
{
    spool->first_frames = cpir_grow(spool->first_frames, &spool->file_capacity,
                                    spool->file_count + 1, sizeof *spool->first_frames);
    node->source_id = CPIR_SPOOLED | spool->file_count;
    memset(&node->file, 0, sizeof node->file);
    node->file.first_page = CPIR_UNPLACED;
    spool->first_frames[spool->file_count++] = spool->frame_count;
}

static bool fail_in(const char *directory, struct cpir_error *error)
{
    cpir_error_set_errno(error, "cannot keep a temporary copy in %s", directory);
    cpir_error_add_line(error, "Set TMPDIR to a directory with room for all the files.");
    return false;
}

static bool open_file(struct cpir_spool *spool, struct cpir_error *error)
{
    const char *directory = getenv("TMPDIR");
    if (directory == NULL || directory[0] == '\0')
        directory = "/var/tmp";
    CPIR_FREED char *path = cpir_format("%s/cpirfs-XXXXXX", directory);
    spool->descriptor = mkostemp(path, O_CLOEXEC);
    if (spool->descriptor < 0)
        return fail_in(directory, error);
    unlink(path);
    spool->directory = directory;
    spool->key = cpir_256_random();
    return true;
}

static uint64_t start_of(const struct cpir_spool *spool, size_t frame)
{
    return frame == 0 ? 0 : spool->frames[frame - 1].end;
}

bool cpir_spool_add(struct cpir_spool *spool, uint64_t index, uint8_t *frame, size_t size,
                    struct cpir_error *error)
{
    if (cpir_is_zero((struct cpir_bytes){frame, size}))
        return true;
    if (spool->directory == NULL && !open_file(spool, error))
        return false;
    cpir_apply_stream(&spool->key, spool->frame_count, frame, size);
    if (lseek(spool->descriptor, (off_t)start_of(spool, spool->frame_count), SEEK_SET) < 0 ||
        !cpir_write_fully(spool->descriptor, (struct cpir_bytes){frame, size})) {
        fail_in(spool->directory, error);
        cpir_apply_stream(&spool->key, spool->frame_count, frame, size);
        return false;
    }
    spool->frames = cpir_grow(spool->frames, &spool->frame_capacity, spool->frame_count + 1,
                              sizeof *spool->frames);
    spool->frames[spool->frame_count] =
        (struct cpir_frame){index, start_of(spool, spool->frame_count) + size};
    spool->frame_count++;
    return true;
}

static const struct cpir_frame *first_from(const struct cpir_spool *spool,
                                           const struct cpir_node *node, uint64_t index)
{
    size_t file = node->source_id & ~CPIR_SPOOLED, low = spool->first_frames[file];
    size_t end = file + 1 < spool->file_count ? spool->first_frames[file + 1] : spool->frame_count;
    for (size_t high = end; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (spool->frames[middle].index < index)
            low = middle + 1;
        else
            high = middle;
    }
    return low < end ? &spool->frames[low] : NULL;
}

uint64_t cpir_spool_next(const struct cpir_spool *spool, const struct cpir_node *node,
                         uint64_t index)
{
    const struct cpir_frame *frame = first_from(spool, node, index);
    return frame != NULL ? frame->index : UINT64_MAX;
}

bool cpir_spool_read(const struct cpir_spool *spool, const struct cpir_node *node, uint64_t index,
                     uint8_t *out, size_t size)
{
    const struct cpir_frame *frame = first_from(spool, node, index);
    if (frame == NULL || frame->index != index) {
        memset(out, 0, size);
        return true;
    }
    size_t number = (size_t)(frame - spool->frames);
    errno = EIO;
    if (pread(spool->descriptor, out, size, (off_t)start_of(spool, number)) != (ssize_t)size)
        return false;
    cpir_apply_stream(&spool->key, number, out, size);
    return true;
}
