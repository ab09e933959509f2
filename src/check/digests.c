#include "check/digests.h"

#include <stdlib.h>

#include "base/encoding.h"

/* The owner chooses all that is hashed, so no kind of digest may pass for another. */
enum domain {
    SALT,
    SEGMENT,
    FILE_FRAMES
};

void cpir_digests_free(struct cpir_digests *digests)
{
    free(digests->items);
    *digests = (struct cpir_digests){0};
}

void cpir_digests_add(struct cpir_digests *digests, struct cpir_256 digest)
{
    digests->items =
        cpir_grow(digests->items, &digests->capacity, digests->count + 1, sizeof digest);
    digests->items[digests->count++] = digest;
}

static int compare(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct cpir_256));
}

void cpir_digests_sort(struct cpir_digests *digests)
{
    if (digests->count > 0)
        qsort(digests->items, digests->count, sizeof *digests->items, compare);
}

bool cpir_digests_have(const struct cpir_digests *digests, struct cpir_256 digest)
{
    return digests != NULL && digests->count > 0 &&
           bsearch(&digest, digests->items, digests->count, sizeof digest, compare) != NULL;
}

static void add_number(struct cpir_hasher *hasher, uint64_t number)
{
    uint8_t bytes[sizeof number];
    cpir_put_number(bytes, sizeof bytes, number);
    cpir_hasher_add(hasher, (struct cpir_bytes){bytes, sizeof bytes});
}

static void add_hashes(struct cpir_hasher *hasher, const struct cpir_256 hashes[], size_t count)
{
    add_number(hasher, count);
    cpir_hasher_add(hasher, (struct cpir_bytes){hashes->bytes, count * sizeof *hashes});
}

struct cpir_256 cpir_salt_digest(const struct cpir_segment *segment)
{
    CPIR_HASHER hasher = {0};
    add_number(&hasher, SALT);
    add_hashes(&hasher, &segment->salt, 1);
    return cpir_hasher_end(&hasher);
}

struct cpir_256 cpir_segment_digest(const struct cpir_manifest *manifest,
                                    const struct cpir_catalog *catalog,
                                    const struct cpir_segment *segment)
{
    CPIR_HASHER hasher = {0};
    add_number(&hasher, SEGMENT);
    add_number(&hasher, manifest->code.k);
    add_number(&hasher, manifest->share_size);
    add_hashes(&hasher, segment->share_hashes, manifest->code.n);
    add_hashes(&hasher, &catalog->segment_keys[segment - manifest->segments], 1);
    add_hashes(&hasher, &catalog->page_hashes[segment->first_page], segment->page_count);
    return cpir_hasher_end(&hasher);
}

uint32_t cpir_end_page(const struct cpir_manifest *manifest, const struct cpir_node *file)
{
    uint64_t last_byte = file->file.offset + cpir_max(file->file.stored_size, 1) - 1;
    return file->file.first_page + (uint32_t)(last_byte / cpir_page_size(manifest)) + 1;
}

struct cpir_256 cpir_file_digest(const struct cpir_manifest *manifest,
                                 const struct cpir_catalog *catalog,
                                 const struct cpir_256 *dictionary, const struct cpir_node *file)
{
    CPIR_HASHER hasher = {0};
    add_number(&hasher, FILE_FRAMES);
    add_number(&hasher, file->size);
    add_number(&hasher, file->file.offset);
    add_hashes(&hasher, dictionary, 1);
    add_hashes(&hasher, &catalog->page_hashes[file->file.first_page],
               cpir_end_page(manifest, file) - file->file.first_page);
    for (size_t i = 0; i < file->file.frame_count; i++) {
        add_number(&hasher, catalog->frames[file->file.first_frame + i].index);
        add_number(&hasher, catalog->frames[file->file.first_frame + i].end);
    }
    return cpir_hasher_end(&hasher);
}
