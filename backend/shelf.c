#include "shelf.h"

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

bool shelf_open(struct shelf *shelf, const char *location, const char *cache_directory,
                const atomic_bool *stop, struct cpir_error *error)
{
    *shelf = (struct shelf){.store = cpir_store_open(location, stop, error), .cache_lock = -1};
    if (shelf->store == NULL || cache_directory == NULL)
        return shelf->store != NULL;
    shelf->cache = cpir_directory_open(cache_directory, error);
    if (shelf->cache == NULL || !cpir_make_directories(cache_directory, S_IRWXU, NULL, error))
        return false;
    shelf->cache_lock = open(cache_directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (shelf->cache_lock < 0)
        return CPIR_FAIL_ERRNO(error, "%s", cache_directory);
    if (faccessat(shelf->cache_lock, CPIR_HEAD_NAME, F_OK, 0) == 0)
        return CPIR_FAIL(error, "%s is a store; the cache needs its own directory",
                         cache_directory);
    return flock(shelf->cache_lock, LOCK_EX | LOCK_NB) == 0 ||
           CPIR_FAIL(error, "%s is the cache of another running backend", cache_directory);
}

void shelf_close(struct shelf *shelf)
{
    cpir_store_close(shelf->store);
    cpir_store_close(shelf->cache);
    cpir_close_at(&shelf->cache_lock);
}

/* Hashing it also faults the mapping in, which would otherwise slow the first scans. */
static bool map_cached(const struct shelf *shelf, const char *name,
                       const struct cpir_object *object, struct shelved *shelved)
{
    struct stat status;
    CPIR_CLOSED int file = openat(shelf->cache_lock, name, O_RDONLY | O_CLOEXEC);
    if (file < 0 || fstat(file, &status) != 0 || (uint64_t)status.st_size != object->size)
        return false;
    uint8_t *data = mmap(NULL, object->size, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);
    if (data == MAP_FAILED)
        return false;
    shelved->bytes = (struct cpir_buffer){data, object->size};
    shelved->mapped = cpir_object_matches(object, cpir_bytes_of(shelved->bytes));
    if (!shelved->mapped)
        munmap(data, object->size);
    return shelved->mapped;
}

static bool fill(const struct shelf *shelf, struct cpir_name name, const struct cpir_object *object,
                 struct shelved *shelved, struct cpir_error *error)
{
    CPIR_FREED char *cached = cpir_format(SHARES_FOLDER "/%s", cpir_256_hex(&object->hash).text);
    if (shelf->cache != NULL && map_cached(shelf, cached, object, shelved))
        return true;
    CPIR_BUFFER fetched = {0};
    if (cpir_read_object(shelf->store, name, object, &fetched, error) != CPIR_SOUND)
        return false;
    if (shelf->cache != NULL)
        return cpir_store_put(shelf->cache, cached, cpir_bytes_of(fetched), error) &&
               (map_cached(shelf, cached, object, shelved) ||
                CPIR_FAIL(error, "%s: cannot map %s", shelf->cache->label, cached));
    shelved->bytes = fetched;
    fetched = (struct cpir_buffer){0};
    return true;
}

struct shelved *shelf_fetch(const struct shelf *shelf, const struct cpir_manifest *manifest,
                            const struct cpir_segment *segment, unsigned share,
                            struct cpir_error *error)
{
    struct cpir_object object = cpir_share_object(manifest, segment, share);
    struct shelved *shelved = cpir_alloc(1, sizeof *shelved);
    shelved->hash = object.hash;
    shelved->users = 1;
    if (fill(shelf, cpir_segment_name(&segment->salt), &object, shelved, error))
        return shelved;
    free(shelved);
    return NULL;
}

void shelved_release(struct shelved *shelved)
{
    if (shelved == NULL || --shelved->users > 0)
        return;
    if (shelved->mapped)
        munmap(shelved->bytes.data, shelved->bytes.size);
    else
        cpir_buffer_free(&shelved->bytes);
    free(shelved);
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

void shelf_tidy(const struct shelf *shelf, struct cpir_256 kept[], size_t count)
{
    if (shelf->cache == NULL)
        return;
    qsort(kept, count, sizeof *kept, by_hash);
    tidy_folder(shelf->cache, SHARES_FOLDER, kept, count);
    tidy_folder(shelf->cache, CPIR_PARTIAL_FOLDER, kept, 0);
}
