#include "client/disk/page_files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "client/disk/eviction.h"
#include "client/disk/usage.h"

/* A file's time of modification is its rank for eviction. Guesses count as so much older. */
#define AGE_OF_GUESSES ((time_t)10 * 365 * 24 * 3600)

#define LOOKS_PER_CACHE 64 /* at how eviction is doing, while `cache_size` is written */

#define SAFELY (O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)

static void note_failure(struct cpir_disk *disk, const struct cpir_error *error)
{
    disk->is_failing = true;
    if (!atomic_exchange(&disk->has_warned, true))
        cpir_log_warning("cannot keep pages on disk (%s); reading goes on without", error->text);
}

bool cpir_disk_open(const struct cpir_config *config, struct cpir_disk **disk,
                    struct cpir_error *error)
{
    CPIR_FREED char *directory = cpir_cache_path(config, "");
    directory[strlen(directory) - 1] = '\0'; /* a slash would follow a symlink */
    struct cpir_error why;
    bool is_made = config->options.offline || cpir_make_directories(directory, S_IRWXU, NULL, &why);
    struct stat status;
    if (lstat(directory, &status) == 0 && status.st_uid != geteuid())
        return CPIR_FAIL(error, "%s belongs to another user; give each their own cache_dir",
                         directory);
    *disk = cpir_alloc(1, sizeof **disk);
    **disk = (struct cpir_disk){.config = config, .pages = cpir_cache_path(config, "pages")};
    if (!is_made)
        note_failure(*disk, &why);
    return true;
}

void cpir_disk_close(struct cpir_disk *disk)
{
    if (disk != NULL)
        free(disk->pages);
    free(disk);
}

static char *path_of(const struct cpir_disk *disk, const struct cpir_256 *hash)
{
    struct cpir_disk_name name;
    cpir_disk_names(disk->config, hash, 1, &name);
    return cpir_disk_path(disk->pages, &name, "");
}

static void crypt_page(const struct cpir_disk *disk, const struct cpir_256 *hash, uint8_t *bytes,
                       size_t size)
{
    struct cpir_256 key = cpir_disk_key(disk->config, "cpirfs cache page", hash);
    cpir_apply_stream(&key, 0, bytes, size);
}

bool *cpir_disk_survey(const struct cpir_disk *disk, const struct cpir_generation *generation)
{
    CPIR_NAME_SET present = {0};
    CPIR_DIRECTORY *directory = opendir(disk->pages);
    for (struct cpir_disk_entry entry; cpir_next_disk_entry(directory, &entry);)
        if (!entry.is_partial)
            cpir_name_set_add(&present, &entry.name);
    cpir_name_set_sort(&present);

    uint32_t page_count = generation->manifest.page_count;
    bool *is_there = cpir_alloc(page_count, sizeof *is_there);
    struct cpir_disk_name names[1024];
    for (uint32_t first = 0; present.count > 0 && first < page_count; first += CPIR_COUNT(names)) {
        size_t count = cpir_min(page_count - first, CPIR_COUNT(names));
        cpir_disk_names(disk->config, generation->catalog.page_hashes + first, count, names);
        for (size_t i = 0; i < count; i++)
            is_there[first + i] = cpir_name_set_has(&present, &names[i]);
    }
    return is_there;
}

bool cpir_disk_has(const struct cpir_disk *disk, const struct cpir_generation *generation,
                   uint32_t page)
{
    CPIR_FREED char *path = path_of(disk, &generation->catalog.page_hashes[page]);
    return access(path, R_OK) == 0;
}

enum cpir_disk_result cpir_disk_read(const struct cpir_disk *disk,
                                     const struct cpir_generation *generation, uint32_t page,
                                     uint8_t *out)
{
    const struct cpir_256 *hash = &generation->catalog.page_hashes[page];
    size_t size = cpir_page_size(&generation->manifest);
    CPIR_FREED char *path = path_of(disk, hash);
    CPIR_CLOSED int file = open(path, O_RDONLY | SAFELY);
    /* A lack of descriptors or memory says nothing against the file. */
    if (file < 0 && errno != EACCES && errno != ELOOP && errno != EIO)
        return CPIR_DISK_MISSING;
    if (file >= 0 && cpir_read_fully(file, out, size) == (ssize_t)size) {
        crypt_page(disk, hash, out, size);
        if (cpir_has_hash((struct cpir_bytes){out, size}, hash))
            return CPIR_DISK_SOUND;
    }
    remove(path);
    return CPIR_DISK_DAMAGED;
}

static bool renew(const char *path)
{
    return utimensat(AT_FDCWD, path, NULL, AT_SYMLINK_NOFOLLOW) == 0;
}

static bool write_file(const char *path, struct cpir_bytes content, bool is_needed)
{
    struct timespec times[2] = {{.tv_nsec = UTIME_OMIT}};
    clock_gettime(CLOCK_REALTIME, &times[1]);
    times[1].tv_sec -= is_needed ? 0 : AGE_OF_GUESSES;
    CPIR_CLOSED int file = open(path, O_WRONLY | O_CREAT | O_EXCL | SAFELY, S_IRUSR | S_IWUSR);
    if (file < 0 || !cpir_write_fully(file, content))
        return false;
    futimens(file, times);
    return true;
}

/* A page that is there already leaves its copy for eviction to find. Removing that now, or
 * replacing the other, would take a different time, and random pages are there more often. */
static bool give_name(const struct cpir_disk *disk, const char *partial, const char *path,
                      bool is_needed)
{
    if (renameat2(AT_FDCWD, partial, AT_FDCWD, path, RENAME_NOREPLACE) == 0)
        return true;
    bool is_there = errno == EEXIST || access(path, F_OK) == 0; /* NFS lacks the flag */
    if (is_there && is_needed)                                  /* it came meanwhile as a guess */
        renew(path);
    CPIR_FREED char *surplus = cpir_partial_path(disk->pages);
    return rename(partial, is_there ? surplus : path) == 0;
}

static bool write_pages(const struct cpir_disk *disk, const struct cpir_generation *generation,
                        const struct cpir_new_page pages[], size_t count, struct cpir_error *error)
{
    CPIR_BUFFER sealed = {0};
    if (!cpir_buffer_alloc(&sealed, cpir_page_size(&generation->manifest), error) ||
        (access(disk->pages, F_OK) != 0 &&
         !cpir_make_directories(disk->pages, S_IRWXU, NULL, error)))
        return false;
    CPIR_CLOSED int usage = cpir_usage_open(disk->config);
    if (usage < 0)
        return CPIR_FAIL_ERRNO(error, "%s", disk->config->options.cache_dir);
    uint64_t stride =
        cpir_divide_up(disk->config->options.cache_size / LOOKS_PER_CACHE, sealed.size);
    for (const struct cpir_new_page *page = pages; page < pages + count; page++) {
        if ((uint64_t)(page - pages) % stride == 0)
            cpir_disk_keep_up(disk, usage);
        const struct cpir_256 *hash = &generation->catalog.page_hashes[page->number];
        memcpy(sealed.data, page->bytes, sealed.size);
        crypt_page(disk, hash, sealed.data, sealed.size);
        CPIR_FREED char *partial = cpir_partial_path(disk->pages);
        CPIR_FREED char *path = path_of(disk, hash);
        if (!write_file(partial, cpir_bytes_of(sealed), page->is_needed) ||
            !give_name(disk, partial, path, page->is_needed) ||
            !cpir_usage_add(usage, cpir_room_of(sealed.size))) {
            cpir_error_set_errno(error, "%s", disk->pages);
            unlink(partial);
            return false;
        }
    }
    return true;
}

bool cpir_disk_write(struct cpir_disk *disk, const struct cpir_generation *generation,
                     const struct cpir_new_page pages[], size_t count)
{
    struct cpir_error error;
    bool ok = write_pages(disk, generation, pages, count, &error);
    if (ok)
        disk->is_failing = false;
    else
        note_failure(disk, &error);
    return ok;
}

bool cpir_disk_renew(const struct cpir_disk *disk, const struct cpir_generation *generation,
                     uint32_t page)
{
    CPIR_FREED char *path = path_of(disk, &generation->catalog.page_hashes[page]);
    return renew(path);
}
