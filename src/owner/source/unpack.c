/* libarchive does not compare gzip's checksum, so zlib reads first. It passes on as it is whatever
 * is not gzip. */
#include "owner/source/unpack.h"

#include <archive.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>
#include <zlib.h>

#include "base/arith.h"

struct cpir_unpacker {
    gzFile file;
    struct archive *archive;
    bool is_empty;
    uint8_t block[128 * CPIR_KIB];
};

static la_ssize_t read_block(struct archive *archive, void *context, const void **block)
{
    struct cpir_unpacker *unpacker = context;
    int size = gzread(unpacker->file, unpacker->block, sizeof unpacker->block), status = Z_OK;
    const char *cause = gzerror(unpacker->file, &status);
    *block = unpacker->block;
    if (status == Z_OK)
        return size;
    const char *after_name = strstr(cause, ": ");
    archive_set_error(archive, EIO, "%s", after_name != NULL ? after_name + 2 : cause);
    return ARCHIVE_FATAL;
}

static bool fail(const struct cpir_unpacker *unpacker, struct cpir_error *error)
{
    const char *cause = archive_error_string(unpacker->archive);
    return CPIR_FAIL(error, "%s", cause != NULL ? cause : "it is damaged");
}

static bool start(struct cpir_unpacker *unpacker, int descriptor, struct cpir_error *error)
{
    int copy = fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
    if (copy < 0)
        return CPIR_FAIL_ERRNO(error, "cannot read it");
    unpacker->file = gzdopen(copy, "r");
    if (unpacker->file == NULL)
        close(copy);
    struct archive *archive = unpacker->archive = archive_read_new();
    if (unpacker->file == NULL || archive == NULL)
        return CPIR_FAIL(error, "not enough memory to read it");
    /* A filter that is not built in warns, and would run another program. */
    if (archive_read_support_format_raw(archive) != ARCHIVE_OK ||
        archive_read_support_format_empty(archive) != ARCHIVE_OK ||
        archive_read_support_filter_bzip2(archive) != ARCHIVE_OK ||
        archive_read_support_filter_xz(archive) != ARCHIVE_OK ||
        archive_read_support_filter_zstd(archive) != ARCHIVE_OK)
        return CPIR_FAIL(error, "libarchive lacks one of bzip2, xz and zstd");
    if (archive_read_open(archive, unpacker, NULL, read_block, NULL) != ARCHIVE_OK)
        return fail(unpacker, error);
    struct archive_entry *entry = NULL;
    int result = archive_read_next_header(archive, &entry);
    unpacker->is_empty = result == ARCHIVE_EOF;
    return result == ARCHIVE_OK || unpacker->is_empty || fail(unpacker, error);
}

struct cpir_unpacker *cpir_unpacker_new(int descriptor, struct cpir_error *error)
{
    struct cpir_unpacker *unpacker = cpir_alloc(1, sizeof *unpacker);
    if (start(unpacker, descriptor, error))
        return unpacker;
    cpir_unpacker_free(unpacker);
    return NULL;
}

void cpir_unpacker_free(struct cpir_unpacker *unpacker)
{
    if (unpacker == NULL)
        return;
    archive_read_free(unpacker->archive);
    if (unpacker->file != NULL)
        gzclose(unpacker->file);
    free(unpacker);
}

bool cpir_unpack(struct cpir_unpacker *unpacker, struct cpir_bytes *bytes, struct cpir_error *error)
{
    const void *block = NULL;
    size_t size = 0;
    la_int64_t offset = 0;
    int result = unpacker->is_empty
                     ? ARCHIVE_EOF
                     : archive_read_data_block(unpacker->archive, &block, &size, &offset);
    *bytes = (struct cpir_bytes){block, result == ARCHIVE_OK ? size : 0};
    return result == ARCHIVE_OK || result == ARCHIVE_EOF || fail(unpacker, error);
}
