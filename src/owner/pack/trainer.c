#include "owner/pack/trainer.h"

#include <stdlib.h>
#include <zdict.h>

#include "base/encoding.h"
#include "owner/pack/compress.h"
#include "owner/tree.h"

#define LONGEST_SAMPLE (32 * CPIR_KIB)
#define MOST_SAMPLED (8 * CPIR_MIB)
#define LEAST_FILES 100
#define SMALLEST_DICTIONARY (4 * CPIR_KIB)
#define LARGEST_DICTIONARY (512 * CPIR_KIB)
#define SAMPLED_PER_BYTE 50 /* of dictionary, at least */
#define BYTES_PER_FILE 32   /* of dictionary, at most: every reader downloads it */
#define LEAST_GAIN 32       /* one part in so many */
#define TRIAL_STRIDE 8
#define DICTIONARY_ID 1 /* takes one byte in each frame */
#define AT_ID 4

#define WORD sizeof(uint64_t)
#define LEAST_HOLDERS 3 /* files that must have a word for it to stay */

static size_t sample_size(const struct cpir_node *node)
{
    bool is_sampled = S_ISREG(node->mode) && node->file.first_page == CPIR_UNPLACED &&
                      node->size >= WORD && node->size <= CPIR_LARGEST_WITH_DICTIONARY;
    return is_sampled ? cpir_min(node->size, LONGEST_SAMPLE) : 0;
}

struct cpir_trainer cpir_trainer_start(const struct cpir_catalog *catalog)
{
    uint64_t files = 0, bytes = 0;
    for (size_t id = 0; id < catalog->node_count; id++) {
        files += sample_size(&catalog->nodes[id]) > 0;
        bytes += sample_size(&catalog->nodes[id]);
    }
    uint64_t size =
        cpir_min(cpir_min(bytes / SAMPLED_PER_BYTE, files * BYTES_PER_FILE), LARGEST_DICTIONARY);
    if (files < LEAST_FILES || size < SMALLEST_DICTIONARY)
        return (struct cpir_trainer){0};
    return (struct cpir_trainer){.dictionary_size = size, .chance = (MOST_SAMPLED << 32) / bytes};
}

void cpir_trainer_free(struct cpir_trainer *trainer)
{
    free(trainer->samples);
    free(trainer->sizes);
    *trainer = (struct cpir_trainer){0};
}

size_t cpir_trainer_wants(const struct cpir_trainer *trainer, const struct cpir_node *file)
{
    return (uint32_t)file->inode < trainer->chance && trainer->bytes < 2 * MOST_SAMPLED
               ? sample_size(file)
               : 0;
}

uint8_t *cpir_trainer_room(struct cpir_trainer *trainer)
{
    trainer->samples =
        cpir_grow(trainer->samples, &trainer->room, trainer->bytes + LONGEST_SAMPLE, 1);
    return trainer->samples + trainer->bytes;
}

void cpir_trainer_add(struct cpir_trainer *trainer, size_t size)
{
    trainer->sizes =
        cpir_grow(trainer->sizes, &trainer->capacity, trainer->count + 1, sizeof *trainer->sizes);
    trainer->sizes[trainer->count++] = size;
    trainer->bytes += size;
}

/* Eight bytes that are somewhere in the dictionary. */
struct word {
    uint64_t bytes;
    uint32_t holders; /* 1 more than the samples that have it; 0 in an empty place */
    uint32_t last_holder;
};

struct words {
    struct word *table;
    unsigned bits;
};

static struct word *find_word(struct words words, const uint8_t *at)
{
    uint64_t bytes = 0;
    memcpy(&bytes, at, WORD);
    size_t place = bytes * 0x9e3779b97f4a7c15 >> (64 - words.bits);
    while (words.table[place].holders > 0 && words.table[place].bytes != bytes)
        place = (place + 1) & (((size_t)1 << words.bits) - 1);
    if (words.table[place].holders == 0)
        words.table[place].bytes = bytes;
    return &words.table[place];
}

static void count_holders(const struct cpir_trainer *trainer, struct words words)
{
    const uint8_t *sample = trainer->samples;
    for (uint32_t i = 0; i < trainer->count; sample += trainer->sizes[i++]) {
        for (size_t at = 0; at + WORD <= trainer->sizes[i]; at++) {
            struct word *word = find_word(words, sample + at);
            if (word->holders > 0 && word->last_holder != i + 1) {
                word->holders++;
                word->last_holder = i + 1;
            }
        }
    }
}

/* Keeps the bytes that are part of a common word, and returns how many. */
static size_t keep_common(const struct cpir_trainer *trainer, uint8_t *text, size_t size)
{
    struct words words = {.bits = 1};
    while (((size_t)1 << words.bits) < 2 * size)
        words.bits++;
    CPIR_FREED struct word *table = words.table =
        cpir_alloc((size_t)1 << words.bits, sizeof *table);
    for (size_t at = 0; at + WORD <= size; at++)
        find_word(words, text + at)->holders = 1;
    count_holders(trainer, words);
    size_t kept = 0;
    for (size_t at = 0, common_end = 0; at < size; at++) {
        if (at + WORD <= size && find_word(words, text + at)->holders > LEAST_HOLDERS)
            common_end = at + WORD;
        if (at < common_end)
            text[kept++] = text[at];
    }
    return kept;
}

/* What some of the samples come to. */
static uint64_t try_out(const struct cpir_trainer *trainer, unsigned level,
                        struct cpir_bytes dictionary)
{
    CPIR_SCOPED(cpir_compression_free)
    struct cpir_compression compression = cpir_compression_new(level, dictionary);
    CPIR_SCOPED(cpir_compressor_free) struct cpir_compressor compressor = {0};
    CPIR_FREED uint8_t *out = cpir_alloc(LONGEST_SAMPLE, 1);
    uint64_t total = 0;
    const uint8_t *sample = trainer->samples;
    for (size_t i = 0; i < trainer->count; sample += trainer->sizes[i++])
        if (i % TRIAL_STRIDE == 0)
            total += cpir_compress_frame(&compressor, &compression, trainer->sizes[i],
                                         (struct cpir_bytes){sample, trainer->sizes[i]}, out);
    return total;
}

static bool compresses(const struct cpir_trainer *trainer, uint64_t plain_trial)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < trainer->count; i += TRIAL_STRIDE)
        bytes += trainer->sizes[i];
    return plain_trial < bytes - bytes / LEAST_GAIN;
}

/* Returns its size, or 0. */
static size_t train(const struct cpir_trainer *trainer, uint8_t *out)
{
    size_t size = ZDICT_trainFromBuffer(out, trainer->dictionary_size, trainer->samples,
                                        trainer->sizes, (unsigned)trainer->count);
    size_t header = ZDICT_isError(size) ? size : ZDICT_getDictHeaderSize(out, size);
    cpir_put_number(out + AT_ID, sizeof(uint32_t), DICTIONARY_ID);
    return ZDICT_isError(header) ? 0 : header + keep_common(trainer, out + header, size - header);
}

void cpir_trainer_finish(struct cpir_trainer *trainer, unsigned level, struct cpir_catalog *catalog)
{
    uint64_t without = trainer->count > 0 ? try_out(trainer, level, (struct cpir_bytes){0}) : 0;
    if (!compresses(trainer, without))
        return;
    CPIR_FREED uint8_t *bytes = cpir_alloc(trainer->dictionary_size, 1);
    struct cpir_bytes dictionary = {bytes, train(trainer, bytes)};
    if (try_out(trainer, level, dictionary) < without - without / LEAST_GAIN)
        catalog->dictionary = cpir_dictionary_new(dictionary);
}
