#include "share/cache_directory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/file.h"
#include "base/log.h"
#include "base/thread.h"
#include "drive/manifest/head.h"
#include "store/directory.h"

static bool is_at(int directory, const char *path)
{
    struct stat ours, there;
    return fstat(directory, &ours) == 0 && stat(path, &there) == 0 && ours.st_dev == there.st_dev &&
           ours.st_ino == there.st_ino;
}

bool cache_claim(struct cache_directory *cache, struct cpir_error *error)
{
    const char *path = cache->files->directory;
    CPIR_LOCK(&cache->mutex);
    if (cache->lock >= 0 && is_at(cache->lock, path))
        return true;
    if (!cpir_make_directories(path, S_IRWXU, NULL, error))
        return false;
    CPIR_CLOSED int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0)
        return CPIR_FAIL_ERRNO(error, "%s", path);
    if (faccessat(directory, CPIR_HEAD_NAME, F_OK, 0) == 0)
        return CPIR_FAIL(error, "%s is a store; the cache needs its own directory", path);
    if (flock(directory, LOCK_EX | LOCK_NB) != 0)
        return CPIR_FAIL(error, "%s is the cache of another running backend", path);
    cpir_close_at(&cache->lock);
    cache->lock = fcntl(directory, F_DUPFD_CLOEXEC, 0);
    return cache->lock >= 0 || CPIR_FAIL_ERRNO(error, "%s", path);
}

struct cache_directory *cache_open(const char *path, bool direct, struct cpir_error *error)
{
    struct cache_directory *cache = cpir_alloc(1, sizeof *cache);
    CPIR_FREED char *index = cpir_format("%s/index", path);
    *cache = (struct cache_directory){cpir_directory_open(path, error),
                                      cpir_directory_open(index, error), direct,
                                      PTHREAD_MUTEX_INITIALIZER, -1};
    if (cache->files != NULL && cache_claim(cache, error))
        return cache;
    cache_close(cache);
    return NULL;
}

void cache_close(struct cache_directory *cache)
{
    if (cache == NULL)
        return;
    cpir_store_close(cache->files);
    cpir_store_close(cache->index);
    cpir_close_at(&cache->lock);
    free(cache);
}

static char *path_of(const struct cache_directory *cache, const struct cpir_256 *hash)
{
    return cpir_format("%s/" SHARES_FOLDER "/%s", cache->files->directory, cpir_256_hex(hash).text);
}

struct file_stamp cache_stamp(const struct cache_directory *cache, const struct cpir_256 *hash)
{
    CPIR_FREED char *path = path_of(cache, hash);
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return (struct file_stamp){0};
    return (struct file_stamp){status.st_ino, (uint64_t)status.st_size, status.st_ctim};
}

/* Returns -1 unless there is a file of the object's size. */
static int open_file(const char *path, uint64_t size, struct cpir_error *error)
{
    struct stat status;
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0 || fstat(file, &status) != 0)
        cpir_error_set_errno(error, "%s", path);
    else if (!S_ISREG(status.st_mode) || (uint64_t)status.st_size != size)
        cpir_error_set(error, "%s is damaged: it has the wrong size", path);
    else
        return file;
    cpir_close_at(&file);
    return -1;
}

static void drop_pages(const struct cache_directory *cache, int file)
{
    if (cache->direct && file >= 0)
        posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
}

bool cache_write(struct cache_directory *cache, const struct cpir_256 *hash,
                 struct cpir_bytes content, struct cpir_error *error)
{
    CPIR_FREED char *name = cpir_format(SHARES_FOLDER "/%s", cpir_256_hex(hash).text);
    if (!cache_claim(cache, error) || !cpir_store_put(cache->files, name, content, error))
        return false;
    CPIR_FREED char *path = path_of(cache, hash);
    CPIR_CLOSED int file = open_file(path, content.size, error);
    drop_pages(cache, file);
    return file >= 0;
}

static size_t aligned(size_t size)
{
    return cpir_divide_up(size, CACHE_ALIGNMENT) * CACHE_ALIGNMENT;
}

static bool make_room(struct cpir_buffer *room, size_t size, struct cpir_error *error)
{
    if (room->size >= size)
        return true;
    cpir_buffer_free(room);
    if (size >= CPIR_HUGE_PAGE)
        return cpir_buffer_alloc(room, size, error);
    room->data = aligned_alloc(CACHE_ALIGNMENT, size);
    room->size = room->data != NULL ? size : 0;
    return room->data != NULL || CPIR_FAIL(error, "not enough memory");
}

static bool read_at(int file, uint64_t offset, uint8_t *out, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = pread(file, out + done, aligned(size) - done, (off_t)(offset + done));
        if (count == 0)
            errno = EIO;
        if (count <= 0 && errno != EINTR)
            return false;
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

bool cache_read(const struct cache_directory *cache, const struct cpir_object *object,
                uint64_t offset, size_t size, struct cpir_buffer *room, struct cpir_error *error)
{
    CPIR_FREED char *path = path_of(cache, &object->hash);
    CPIR_CLOSED int file = open_file(path, object->size, error);
    if (file < 0 || !make_room(room, aligned(size), error))
        return false;
    if (cache->direct && fcntl(file, F_SETFL, O_DIRECT) == 0 &&
        read_at(file, offset, room->data, size))
        return true;
    /* Not every filesystem has direct reads. */
    bool ok = (fcntl(file, F_SETFL, 0) == 0 && read_at(file, offset, room->data, size)) ||
              CPIR_FAIL_ERRNO(error, "%s", path);
    drop_pages(cache, file);
    return ok;
}

uint8_t *cache_map(const struct cache_directory *cache, const struct cpir_object *object)
{
    struct cpir_error ignored;
    CPIR_FREED char *path = path_of(cache, &object->hash);
    CPIR_CLOSED int file = open_file(path, object->size, &ignored);
    /* Faults would otherwise slow the first scans. */
    void *data = file < 0 ? MAP_FAILED
                          : mmap(NULL, object->size, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);
    return data == MAP_FAILED ? NULL : data;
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

void cache_tidy(struct cpir_store *store, const char *folder, struct cpir_256 kept[], size_t count)
{
    qsort(kept, count, sizeof *kept, by_hash);
    tidy_folder(store, folder, kept, count);
    tidy_folder(store, CPIR_PARTIAL_FOLDER, kept, 0);
}
