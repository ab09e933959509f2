#include "owner/pack/compress.h"

#include <strings.h>
#include <zstd.h>

#include "base/units.h"

#define PROBES 2048
#define LEVEL_FOR_NOISE 1
#define LEAST_SAVING 64 /* one part in so many, to be worth decompressing */

bool cpir_compression_parse(const char *text, unsigned *level, struct cpir_error *error)
{
    uint64_t number = 0;
    if (strcasecmp(text, "none") != 0 &&
        !cpir_parse_count(text, 1, CPIR_MAX_COMPRESSION, &number, error))
        return CPIR_FAIL(error, "--compression takes a level from 1 to %d or 'none', not '%s'",
                         CPIR_MAX_COMPRESSION, text);
    *level = (unsigned)number;
    return true;
}

struct cpir_compression cpir_compression_new(unsigned level, struct cpir_bytes dictionary)
{
    struct cpir_compression compression = {.level = (int)level};
    if (level > 0 && dictionary.size > 0)
        compression.dictionary = ZSTD_createCDict(dictionary.data, dictionary.size, (int)level);
    return compression;
}

void cpir_compression_free(struct cpir_compression *compression)
{
    ZSTD_freeCDict(compression->dictionary);
}

void cpir_compressor_free(struct cpir_compressor *compressor)
{
    ZSTD_freeCCtx(compressor->zstd);
}

/* Whether two bytes picked from it are hardly more often equal than two random ones. Then only
 * long repeats can help, which the fastest level finds too. */
static bool looks_like_noise(struct cpir_bytes frame)
{
    if (frame.size < PROBES)
        return false;
    uint32_t counts[UINT8_MAX + 1] = {0};
    uint64_t pairs = 0;
    size_t stride = (frame.size / PROBES - 1) | 1;
    for (size_t i = 0; i < PROBES; i++)
        pairs += counts[frame.data[i * stride]]++;
    uint64_t by_chance = PROBES * (PROBES - 1) / 2 / CPIR_COUNT(counts);
    return pairs < by_chance + by_chance / 8;
}

size_t cpir_compress_frame(struct cpir_compressor *compressor,
                           const struct cpir_compression *compression, uint64_t file_size,
                           struct cpir_bytes frame, uint8_t *out)
{
    if (compression->level == 0 ||
        (compressor->zstd == NULL && (compressor->zstd = ZSTD_createCCtx()) == NULL))
        return frame.size;
    bool is_noise = looks_like_noise(frame);
    size_t room = frame.size - cpir_divide_up(frame.size, LEAST_SAVING);
    size_t size =
        !is_noise && compression->dictionary != NULL && file_size <= CPIR_LARGEST_WITH_DICTIONARY
            ? ZSTD_compress_usingCDict(compressor->zstd, out, room, frame.data, frame.size,
                                       compression->dictionary)
            : ZSTD_compressCCtx(compressor->zstd, out, room, frame.data, frame.size,
                                is_noise ? LEVEL_FOR_NOISE : compression->level);
    return ZSTD_isError(size) ? frame.size : size;
}
