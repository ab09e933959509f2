#include "storage.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "store/directory.h"
#include "store/objects.h"

#define SHARES_FOLDER "shares"

bool storage_open(struct storage *storage, const char *location, const char *cache_directory,
                  const atomic_bool *stop, struct cpir_error *error)
{
    *storage = (struct storage){.store = cpir_store_open(location, stop, error), .cache_lock = -1};
    if (storage->store == NULL || cache_directory == NULL)
        return storage->store != NULL;
    storage->cache = cpir_directory_open(cache_directory, error);
    if (storage->cache == NULL || !cpir_make_directories(cache_directory, S_IRWXU, NULL, error))
        return false;
    storage->cache_lock = open(cache_directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (storage->cache_lock < 0)
        return CPIR_FAIL_ERRNO(error, "%s", cache_directory);
    if (faccessat(storage->cache_lock, CPIR_HEAD_NAME, F_OK, 0) == 0)
        return CPIR_FAIL(error, "%s is a store; the cache needs its own directory",
                         cache_directory);
    return flock(storage->cache_lock, LOCK_EX | LOCK_NB) == 0 ||
           CPIR_FAIL(error, "%s is the cache of another running backend", cache_directory);
}

void storage_close(struct storage *storage)
{
    cpir_store_close(storage->store);
    cpir_store_close(storage->cache);
    cpir_close_at(&storage->cache_lock);
}

/* Hashing it also faults the mapping in, which would otherwise slow the first scans. */
static bool map_cached(const struct storage *storage, const char *name,
                       const struct cpir_object *object, struct stored_segment *stored)
{
    struct stat status;
    CPIR_CLOSED int file = openat(storage->cache_lock, name, O_RDONLY | O_CLOEXEC);
    if (file < 0 || fstat(file, &status) != 0 || (uint64_t)status.st_size != object->size)
        return false;
    uint8_t *data = mmap(NULL, object->size, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);
    if (data == MAP_FAILED)
        return false;
    stored->bytes = (struct cpir_buffer){data, object->size};
    stored->mapped = cpir_object_matches(object, cpir_bytes_of(stored->bytes));
    if (!stored->mapped)
        munmap(data, object->size);
    return stored->mapped;
}

static bool fill(const struct storage *storage, struct cpir_name name,
                 const struct cpir_object *object, struct stored_segment *stored,
                 struct cpir_error *error)
{
    CPIR_FREED char *cached = cpir_format(SHARES_FOLDER "/%s", cpir_256_hex(&object->hash).text);
    if (storage->cache != NULL && map_cached(storage, cached, object, stored))
        return true;
    CPIR_BUFFER fetched = {0};
    if (cpir_read_object(storage->store, name, object, &fetched, error) != CPIR_SOUND)
        return false;
    if (storage->cache != NULL)
        return cpir_store_put(storage->cache, cached, cpir_bytes_of(fetched), error) &&
               (map_cached(storage, cached, object, stored) ||
                CPIR_FAIL(error, "%s: cannot map %s", storage->cache->label, cached));
    stored->bytes = fetched;
    fetched = (struct cpir_buffer){0};
    return true;
}

struct stored_segment *storage_fetch(const struct storage *storage,
                                     const struct cpir_manifest *manifest,
                                     const struct cpir_segment *segment, unsigned share,
                                     struct cpir_error *error)
{
    struct cpir_object object = cpir_share_object(manifest, segment, share);
    struct stored_segment *stored = cpir_alloc(1, sizeof *stored);
    stored->hash = object.hash;
    stored->users = 1;
    if (fill(storage, cpir_segment_name(&segment->salt), &object, stored, error))
        return stored;
    free(stored);
    return NULL;
}

void stored_segment_release(struct stored_segment *stored)
{
    if (stored == NULL || --stored->users > 0)
        return;
    if (stored->mapped)
        munmap(stored->bytes.data, stored->bytes.size);
    else
        cpir_buffer_free(&stored->bytes);
    free(stored);
}

static int by_hash(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct cpir_256));
}

static void tidy_folder(struct cpir_store *cache, const char *folder, const struct cpir_256 kept[],
                        size_t count)
{
    struct cpir_error error;
    CPIR_LISTING listing = {0};
    bool ok = cpir_store_list(cache, folder, &listing, &error);
    for (size_t i = 0; ok && i < listing.count; i++) {
        struct cpir_256 hash;
        const char *name = listing.objects[i].name;
        if (cpir_256_parse(name + strlen(folder) + 1, &hash) &&
            bsearch(&hash, kept, count, sizeof hash, by_hash) == NULL)
            ok = cpir_store_remove(cache, name, &error);
    }
    if (!ok)
        cpir_log_error(&error);
}

void storage_tidy(const struct storage *storage, struct cpir_256 kept[], size_t count)
{
    if (storage->cache == NULL)
        return;
    qsort(kept, count, sizeof *kept, by_hash);
    tidy_folder(storage->cache, SHARES_FOLDER, kept, count);
    tidy_folder(storage->cache, CPIR_PARTIAL_FOLDER, kept, 0);
}
