#include "owner/source/growth.h"

#include <isa-l/crc64.h>
#include <unistd.h>

#include "owner/digest.h"

#define AT_REST_SECONDS 60
/* tar and zip append by writing over their old end, which for tar is up to 10 KiB. That may happen
 * before the first reading gets there, so the end is read at once. */
#define TAIL_SIZE (16 * CPIR_KIB)

/* Returns how many bytes it covers, of at most `size`. */
static size_t checksum_tail(const struct cpir_growth *growth, size_t size, uint64_t *checksum)
{
    uint8_t tail[2 * TAIL_SIZE];
    ssize_t got = pread(growth->file, tail, cpir_min(size, sizeof tail), (off_t)growth->tail_start);
    size = got > 0 ? (size_t)got : 0;
    *checksum = crc64_ecma_refl(0, tail, size);
    return size;
}

struct cpir_growth cpir_growth_start(int file, struct cpir_node *node)
{
    struct cpir_growth growth = {.file = file,
                                 .is_watched = node->ctime.tv_sec > time(NULL) - AT_REST_SECONDS,
                                 .tail_start = node->size - cpir_min(node->size, TAIL_SIZE)};
    if (!growth.is_watched)
        return growth;
    uint64_t end = growth.tail_start + checksum_tail(&growth, SIZE_MAX, &growth.tail);
    growth.is_watched = end >= node->size;
    growth.appends = end > node->size;
    growth.first_size = growth.size = node->size = cpir_max(end, node->size);
    return growth;
}

static void look_at_size(struct cpir_growth *growth)
{
    struct stat status;
    if (fstat(growth->file, &status) != 0)
        return;
    growth->appends += (uint64_t)status.st_size > growth->size;
    growth->size = (uint64_t)status.st_size;
}

static uint64_t with_frame(uint64_t checksum, uint64_t index, struct cpir_bytes frame)
{
    if (cpir_is_zero(frame))
        return checksum;
    checksum = crc64_ecma_refl(checksum, (const uint8_t *)&index, sizeof index);
    return crc64_ecma_refl(checksum, frame.data, frame.size);
}

void cpir_growth_add(struct cpir_growth *growth, uint64_t index, struct cpir_bytes frame)
{
    if (!growth->is_watched)
        return;
    growth->frames = with_frame(growth->frames, index, frame);
    look_at_size(growth);
}

static bool reads_the_same(const struct cpir_growth *growth, uint64_t length)
{
    CPIR_FREED uint8_t *room = cpir_alloc(CPIR_FRAME_SIZE, 1);
    struct cpir_holes holes = {growth->file, length, 0};
    uint64_t checksum = 0, count = cpir_divide_up(length, CPIR_FRAME_SIZE);
    for (uint64_t i = 0; (i = cpir_skip_holes(&holes, i)) < count; i++) {
        struct cpir_bytes frame = {room, cpir_frame_size(length, i)};
        if (cpir_read_frame(growth->file, i, room, frame.size) != (ssize_t)frame.size)
            return false;
        checksum = with_frame(checksum, i, frame);
    }
    return checksum == growth->frames;
}

bool cpir_only_grew(struct cpir_growth *growth, uint64_t length)
{
    if (!growth->is_watched)
        return false;
    look_at_size(growth);
    uint64_t tail = 0;
    checksum_tail(growth, growth->first_size - growth->tail_start, &tail);
    bool same =
        growth->size > growth->first_size && tail == growth->tail && reads_the_same(growth, length);
    look_at_size(growth);
    return same && growth->size > growth->first_size;
}
