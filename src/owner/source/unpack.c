/* libarchive does not compare gzip's checksum, so zlib reads first. It passes on as it is whatever
 * is not gzip. libzstd comes next, since libarchive takes neither the windows of zstd --long nor
 * the zeros with which bsdtar pads a pipe. That leaves it bzip2 and xz. */
#include "owner/source/unpack.h"

#include <archive.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include "base/arith.h"
#include "base/encoding.h"
#include "owner/digest.h"

#define BLOCK_SIZE (128 * CPIR_KIB)

struct cpir_unpacker {
    gzFile file;
    struct archive *archive;
    bool is_empty;
    bool has_begun;
    ZSTD_DCtx *zstd; /* NULL for another kind of stream */
    bool is_in_frame, is_in_padding;
    ZSTD_inBuffer input; /* in `block` */
    uint8_t block[BLOCK_SIZE], plain[BLOCK_SIZE];
};

static la_ssize_t give_up(struct archive *archive, const char *cause)
{
    archive_set_error(archive, EIO, "%s", cause);
    return ARCHIVE_FATAL;
}

static la_ssize_t read_input(struct cpir_unpacker *unpacker)
{
    int size = gzread(unpacker->file, unpacker->block, sizeof unpacker->block), status = Z_OK;
    const char *cause = gzerror(unpacker->file, &status), *after_name = strstr(cause, ": ");
    if (status != Z_OK)
        return give_up(unpacker->archive, after_name != NULL ? after_name + 2 : cause);
    unpacker->input = (ZSTD_inBuffer){unpacker->block, (size_t)size, 0};
    return size;
}

static bool starts_as_zstd(const struct cpir_unpacker *unpacker)
{
    uint64_t magic = unpacker->input.size >= sizeof(uint32_t)
                         ? cpir_get_number(unpacker->block, sizeof(uint32_t))
                         : 0;
    return magic == ZSTD_MAGICNUMBER ||
           (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
}

/* zstd keeps back a frame's last byte of input until it has given all of its output. */
static la_ssize_t read_zstd(struct cpir_unpacker *unpacker)
{
    ZSTD_inBuffer *input = &unpacker->input;
    ZSTD_outBuffer output = {unpacker->plain, sizeof unpacker->plain, 0};
    while (output.pos == 0) {
        la_ssize_t left = input->pos < input->size ? (la_ssize_t)(input->size - input->pos)
                                                   : read_input(unpacker);
        if (left <= 0)
            return left == 0 && unpacker->is_in_frame
                       ? give_up(unpacker->archive, "its zstd stream is cut short")
                       : left;
        struct cpir_bytes rest = {unpacker->block + input->pos, (size_t)left};
        unpacker->is_in_padding |= !unpacker->is_in_frame && rest.data[0] == 0;
        if (unpacker->is_in_padding) {
            if (!cpir_is_zero(rest))
                return give_up(unpacker->archive, "more follows its zstd stream");
            input->pos = input->size;
            continue;
        }
        size_t wanted = ZSTD_decompressStream(unpacker->zstd, &output, input);
        if (ZSTD_isError(wanted))
            return give_up(unpacker->archive, ZSTD_getErrorName(wanted));
        unpacker->is_in_frame = wanted > 0;
    }
    return (la_ssize_t)output.pos;
}

static la_ssize_t read_block(struct archive *archive, void *context, const void **block)
{
    struct cpir_unpacker *unpacker = context;
    if (unpacker->zstd == NULL) {
        la_ssize_t size = read_input(unpacker);
        bool is_zstd = !unpacker->has_begun && starts_as_zstd(unpacker);
        unpacker->has_begun = true;
        *block = unpacker->block;
        if (!is_zstd)
            return size;
        if ((unpacker->zstd = ZSTD_createDCtx()) == NULL)
            return give_up(archive, "not enough memory to read it");
        ZSTD_DCtx_setParameter(unpacker->zstd, ZSTD_d_windowLogMax,
                               ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
    }
    *block = unpacker->plain;
    return read_zstd(unpacker);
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
        archive_read_support_filter_xz(archive) != ARCHIVE_OK)
        return CPIR_FAIL(error, "libarchive lacks bzip2 or xz");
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
    ZSTD_freeDCtx(unpacker->zstd);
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
