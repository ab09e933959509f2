#include "share/cache_index.h"

#include "base/file.h"
#include "store/objects.h"

static bool save_object(struct cpir_store *index, struct cpir_name name, struct cpir_object object,
                        struct cpir_buffer content, bool verifies, struct cpir_error *error)
{
    CPIR_BUFFER saved = {0};
    CPIR_FREED char *path = cpir_format("%s/%s", index->directory, name.text);
    struct stat status;
    bool is_there = verifies ? cpir_read_object(index, name, &object, &saved, error) == CPIR_SOUND
                             : stat(path, &status) == 0 && (uint64_t)status.st_size == object.size;
    return is_there || cpir_store_put(index, name.text, cpir_bytes_of(content), error);
}

bool cache_index_save(struct cache_directory *cache, const struct cpir_head *head,
                      struct loaded_generation *const loaded[], size_t count, bool verifies,
                      struct cpir_error *error)
{
    struct cpir_store *index = cache->index;
    if (!cache_claim(cache, error) ||
        !cpir_make_directories(index->directory, S_IRWXU, NULL, error))
        return false;
    CPIR_FREED struct cpir_256 *kept = cpir_alloc(count * (1 + CPIR_MOST_PARTS), sizeof *kept);
    size_t kept_count = 0;
    for (size_t i = 0; i < count; i++) {
        struct cpir_object manifest = loaded[i]->generation.manifest;
        kept[kept_count++] = manifest.hash;
        if (!save_object(index, cpir_manifest_name(&manifest.hash), manifest,
                         loaded[i]->manifest_json, verifies, error))
            return false;
        for (size_t j = 0; j < loaded[i]->catalog.count; j++) {
            const struct catalog_part *part = loaded[i]->catalog.all[j];
            kept[kept_count++] = part->hash;
            if (!save_object(index, cpir_catalog_name(&part->hash),
                             (struct cpir_object){part->hash, part->bytes.size}, part->bytes,
                             verifies, error))
                return false;
        }
    }
    struct cpir_head saved;
    if (cpir_read_head(index, &saved, NULL, error) == CPIR_SOUND &&
        memcmp(saved.encoded, head->encoded, CPIR_HEAD_SIZE) == 0 && !verifies)
        return true;
    if (!cpir_store_put(index, CPIR_HEAD_NAME, (struct cpir_bytes){head->encoded, CPIR_HEAD_SIZE},
                        error))
        return false;
    cache_tidy(index, "manifests", kept, kept_count);
    cache_tidy(index, "catalogs", kept, kept_count);
    return true;
}
