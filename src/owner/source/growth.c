#include "owner/source/growth.h"

#include <isa-l/crc64.h>
#include <unistd.h>

#include "owner/digest.h"

#define AT_REST_SECONDS 60
/* tar and zip append by writing over their old end, which for tar is up to 10 KiB. That may happen
 * before the first reading gets there, so the end is read at once. */
#define TAIL_SIZE (16 * CPIR_KIB)

static uint64_t tail_checksum(const struct cpir_growth *growth)
{
    uint8_t tail[TAIL_SIZE];
    size_t size = cpir_min(growth->first_size, sizeof tail);
    ssize_t got = pread(growth->file, tail, size, (off_t)(growth->first_size - size));
    return got > 0 ? crc64_ecma_refl(0, tail, (uint64_t)got) : 0;
}

struct cpir_growth cpir_growth_start(int file, const struct cpir_node *node)
{
    struct cpir_growth growth = {.file = file,
                                 .is_watched = node->ctime.tv_sec > time(NULL) - AT_REST_SECONDS,
                                 .first_size = node->size,
                                 .size = node->size};
    if (growth.is_watched)
        growth.tail = tail_checksum(&growth);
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
    bool same = growth->size > growth->first_size && tail_checksum(growth) == growth->tail &&
                reads_the_same(growth, length);
    look_at_size(growth);
    return same && growth->size > growth->first_size;
}
