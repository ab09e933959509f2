#include <errno.h>
#include <stdlib.h>

#include "client/reading/reader.h"
#include "library/handle.h"

struct cpirfs_file {
    cpirfs_drive *drive;
    struct cpir_reader *reader;
};

static const struct cpir_interrupt when_stuck = {cpir_library_is_stuck, NULL};

cpirfs_file *cpirfs_open(cpirfs_drive *drive, const char *path, struct cpirfs_info *info)
{
    uint32_t id = CPIR_NO_NODE;
    CPIR_HELD *generation = cpir_library_find(drive, path, true, &id);
    const struct cpir_node *node = generation != NULL ? &generation->catalog.nodes[id] : NULL;
    if (node == NULL || !(S_ISREG(node->mode) || cpir_library_fail(EISDIR, path)))
        return NULL;
    cpirfs_file *file = malloc(sizeof *file);
    if (file == NULL ||
        (file->reader = cpir_reader_open(drive->client, generation, id, &when_stuck)) == NULL) {
        free(file);
        cpir_library_fail(ENOMEM, path);
        return NULL;
    }
    cpir_reader_expect_list(file->reader);
    file->drive = drive;
    drive->users++;
    cpir_library_describe(node, info);
    return file;
}

int64_t cpirfs_pread(cpirfs_file *file, void *buffer, size_t size, uint64_t offset)
{
    if (file == NULL || (buffer == NULL && size > 0)) {
        cpir_library_fail(EINVAL, "no file or no buffer is given");
        return -1;
    }
    offset = cpir_min(offset, cpir_reader_size(file->reader));
    size = cpir_min(size, cpir_reader_size(file->reader) - offset);
    int problem =
        cpir_reader_pread(file->reader, buffer, size, offset, &when_stuck, cpir_library_error());
    if (problem == 0)
        return (int64_t)size;
    errno = problem == EINTR ? ENOMEM : problem;
    return -1;
}

void cpirfs_close(cpirfs_file *file)
{
    if (file == NULL)
        return;
    cpir_reader_close(file->reader);
    cpirfs_close_drive(file->drive);
    free(file);
}
