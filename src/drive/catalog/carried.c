#include "drive/catalog/carried.h"

#include <stdlib.h>

#include "base/encoding.h"

#define SALT_SIZE sizeof(struct cpir_256)

enum {
    AT_STORED_SIZE = 8,
    AT_SALT = 16,
    AT_PAGE = 48,
    AT_OFFSET = 52,
    AT_RUN = 56,
};

void cpir_file_refs_add(struct cpir_file_refs *refs, struct cpir_file_ref ref)
{
    refs->all = cpir_grow(refs->all, &refs->capacity, refs->count + 1, sizeof ref);
    refs->all[refs->count++] = ref;
}

void cpir_file_refs_free(struct cpir_file_refs *refs)
{
    free(refs->all);
    *refs = (struct cpir_file_refs){0};
}

static uint64_t name_of(const struct cpir_node *file)
{
    const uint64_t numbers[] = {file->file.content, file->size, file->file.stored_size,
                                file->file.compressed_in};
    uint8_t bytes[sizeof numbers];
    for (size_t i = 0; i < CPIR_COUNT(numbers); i++)
        cpir_put_number(bytes + i * sizeof *numbers, sizeof *numbers, numbers[i]);
    return cpir_get_number(cpir_hash((struct cpir_bytes){bytes, sizeof bytes}).bytes,
                           sizeof(uint64_t));
}

static uint64_t run_of(const struct cpir_manifest *manifest, uint32_t first_page, uint64_t pages)
{
    CPIR_HASHER hasher = {0};
    const struct cpir_segment *last = cpir_segment_of(manifest, (uint32_t)(first_page + pages - 1));
    for (const struct cpir_segment *at = cpir_segment_of(manifest, first_page); at <= last; at++)
        cpir_hasher_add(&hasher, (struct cpir_bytes){at->salt.bytes, SALT_SIZE});
    return cpir_get_number(cpir_hasher_end(&hasher).bytes, sizeof(uint64_t));
}

struct cpir_file_ref cpir_file_ref_of(const struct cpir_manifest *manifest,
                                      const struct cpir_node *file)
{
    const struct cpir_segment *first = cpir_segment_of(manifest, file->file.first_page);
    return (struct cpir_file_ref){
        .name = name_of(file),
        .stored_size = file->file.stored_size,
        .salt = first->salt,
        .page = file->file.first_page - first->first_page,
        .offset = file->file.offset,
        .run = run_of(manifest, file->file.first_page,
                      cpir_pages_of_file(manifest, file->file.stored_size)),
    };
}

bool cpir_file_ref_locate(const struct cpir_file_ref *ref, const struct cpir_manifest *manifest,
                          uint32_t *first_page)
{
    if (manifest->segment_count == 0 || ref->stored_size > INT64_MAX)
        return false;
    size_t hint = (size_t)(cpir_segment_of(manifest, *first_page) - manifest->segments);
    const struct cpir_segment *first = cpir_segment_named(manifest, &ref->salt, hint);
    if (first == NULL || ref->page >= first->page_count)
        return false;
    uint32_t page = first->first_page + ref->page;
    uint64_t pages = cpir_pages_of_file(manifest, ref->stored_size);
    if (pages == 0 || pages > manifest->page_count - page || (pages > 1 && ref->offset > 0) ||
        ref->offset + ref->stored_size > pages * cpir_page_size(manifest) ||
        run_of(manifest, page, pages) != ref->run)
        return false;
    *first_page = page;
    return true;
}

/* Whoever has the catalog has this key, so following a file needs no read key. */
static struct cpir_256 key_of(const struct cpir_catalog *catalog, const uint8_t *sealed)
{
    struct cpir_256 salt;
    memcpy(salt.bytes, sealed, SALT_SIZE);
    return cpir_derive(&catalog->segment_keys[0], &salt, "cpirfs 1 carried");
}

struct cpir_file_refs cpir_carried_open(const struct cpir_manifest *manifest,
                                        const struct cpir_catalog *catalog)
{
    struct cpir_file_refs carried = {0};
    if (catalog->segment_count == 0 || manifest->carried.size < SALT_SIZE + CPIR_SEAL_TAG_SIZE)
        return carried;
    CPIR_BUFFER sealed = cpir_copy_bytes(cpir_bytes_of(manifest->carried));
    struct cpir_256 key = key_of(catalog, sealed.data);
    size_t size = sealed.size - SALT_SIZE - CPIR_SEAL_TAG_SIZE;
    if (!cpir_unseal(&key, sealed.data + SALT_SIZE, size))
        return carried;
    for (size_t at = 0; at + CPIR_CARRIED_ROW_SIZE <= size; at += CPIR_CARRIED_ROW_SIZE) {
        const uint8_t *row = sealed.data + SALT_SIZE + at;
        struct cpir_file_ref ref = {
            .name = cpir_get_number(row, sizeof ref.name),
            .stored_size = cpir_get_number(row + AT_STORED_SIZE, sizeof ref.stored_size),
            .page = (uint32_t)cpir_get_number(row + AT_PAGE, sizeof ref.page),
            .offset = (uint32_t)cpir_get_number(row + AT_OFFSET, sizeof ref.offset),
            .run = cpir_get_number(row + AT_RUN, sizeof ref.run),
        };
        memcpy(ref.salt.bytes, row + AT_SALT, SALT_SIZE);
        cpir_file_refs_add(&carried, ref);
    }
    return carried;
}

void cpir_carried_seal(const struct cpir_file_refs *carried, struct cpir_manifest *manifest,
                       const struct cpir_catalog *catalog)
{
    size_t count = cpir_min(carried->count, CPIR_MOST_CARRIED), size = 0;
    CPIR_FREED uint8_t *sealed =
        cpir_alloc(SALT_SIZE + count * CPIR_CARRIED_ROW_SIZE + CPIR_SEAL_TAG_SIZE, 1);
    uint32_t page = 0;
    for (size_t i = 0; i < count; i++) {
        const struct cpir_file_ref *ref = &carried->all[i];
        if (!cpir_file_ref_locate(ref, manifest, &page))
            continue;
        uint8_t *row = sealed + SALT_SIZE + size;
        cpir_put_number(row, sizeof ref->name, ref->name);
        cpir_put_number(row + AT_STORED_SIZE, sizeof ref->stored_size, ref->stored_size);
        memcpy(row + AT_SALT, ref->salt.bytes, SALT_SIZE);
        cpir_put_number(row + AT_PAGE, sizeof ref->page, ref->page);
        cpir_put_number(row + AT_OFFSET, sizeof ref->offset, ref->offset);
        cpir_put_number(row + AT_RUN, sizeof ref->run, ref->run);
        size += CPIR_CARRIED_ROW_SIZE;
    }
    cpir_buffer_free(&manifest->carried);
    if (size == 0)
        return;
    memcpy(sealed, cpir_256_random().bytes, SALT_SIZE);
    struct cpir_256 key = key_of(catalog, sealed);
    cpir_seal(&key, sealed + SALT_SIZE, size);
    manifest->carried =
        cpir_copy_bytes((struct cpir_bytes){sealed, SALT_SIZE + size + CPIR_SEAL_TAG_SIZE});
}

const struct cpir_file_ref *cpir_carried_find(const struct cpir_file_refs *carried,
                                              const struct cpir_node *file)
{
    uint64_t name = carried->count > 0 ? name_of(file) : 0;
    for (size_t i = 0; i < carried->count; i++)
        if (carried->all[i].name == name && carried->all[i].stored_size == file->file.stored_size)
            return &carried->all[i];
    return NULL;
}

bool cpir_carried_place(const struct cpir_file_refs *carried, const struct cpir_manifest *manifest,
                        struct cpir_node *file)
{
    const struct cpir_file_ref *ref = cpir_carried_find(carried, file);
    if (ref == NULL || !cpir_file_ref_locate(ref, manifest, &file->file.first_page))
        return false;
    file->file.offset = ref->offset;
    return true;
}
