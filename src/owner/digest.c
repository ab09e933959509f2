#include "owner/digest.h"

#include <errno.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/file.h"

#define NUMBER_SIZE sizeof(uint64_t)

bool cpir_is_zero(struct cpir_bytes bytes)
{
    return bytes.data[0] == 0 && memcmp(bytes.data, bytes.data + 1, bytes.size - 1) == 0;
}

void cpir_digest_add(struct cpir_digest *digest, uint64_t index, const struct cpir_256 *hash)
{
    uint8_t link[2 * sizeof *hash + NUMBER_SIZE];
    memcpy(link, &digest->chain, sizeof *hash);
    memcpy(link + sizeof *hash, hash, sizeof *hash);
    cpir_put_number(link + 2 * sizeof *hash, NUMBER_SIZE, index);
    digest->chain = cpir_hash((struct cpir_bytes){link, sizeof link});
}

struct cpir_256 cpir_digest_end(struct cpir_digest digest, const struct cpir_256 *key,
                                uint64_t size)
{
    uint8_t end[sizeof digest.chain + NUMBER_SIZE];
    memcpy(end, &digest.chain, sizeof digest.chain);
    cpir_put_number(end + sizeof digest.chain, NUMBER_SIZE, size);
    struct cpir_256 result = cpir_hmac((struct cpir_bytes){key->bytes, sizeof key->bytes},
                                       (struct cpir_bytes){end, sizeof end});
    memset(result.bytes + CPIR_DIGEST_SIZE, 0, sizeof result - CPIR_DIGEST_SIZE);
    return result;
}

uint64_t cpir_skip_holes(struct cpir_holes *holes, uint64_t index)
{
    uint64_t offset = index * CPIR_FRAME_SIZE;
    if (offset < holes->data_end || offset >= holes->size || holes->size <= CPIR_FRAME_SIZE)
        return index;
    off_t start = lseek(holes->file, (off_t)offset, SEEK_DATA);
    if (start < 0 && errno == ENXIO)
        return cpir_divide_up(holes->size, CPIR_FRAME_SIZE);
    off_t end = start < 0 ? -1 : lseek(holes->file, start, SEEK_HOLE);
    holes->data_end = end < 0 ? holes->size : (uint64_t)end;
    return end < 0 ? index : cpir_max(index, (uint64_t)start / CPIR_FRAME_SIZE);
}

ssize_t cpir_read_frame(int file, uint64_t index, uint8_t *out, size_t size)
{
    return lseek(file, (off_t)(index * CPIR_FRAME_SIZE), SEEK_SET) < 0
               ? -1
               : cpir_read_fully(file, out, size);
}
