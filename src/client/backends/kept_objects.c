#include "client/backends/kept_objects.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "client/backends/state.h"

#define HEX_DIGITS "0123456789abcdef"
#define HEX_LENGTH (2 * sizeof(struct cpir_256))
#define NAME_LENGTH (2 * HEX_LENGTH + 1)
#define MOST_OBJECTS (1 + CPIR_MOST_PARTS) /* of one generation */
#define BLOCK 4096                         /* so that the limit also bounds the number of files */

/* DRIVE-HASH, and a random suffix while it is being written. */
struct name {
    char text[NAME_LENGTH + 18];
};

static struct name name_of(const struct cpir_kept_objects *kept, const struct cpir_object *object)
{
    struct name name;
    snprintf(name.text, sizeof name.text, "%s-%s", cpir_256_hex(&kept->drive).text,
             cpir_256_hex(&object->hash).text);
    return name;
}

static bool is_name(const char *text)
{
    return strspn(text, HEX_DIGITS) == HEX_LENGTH && text[HEX_LENGTH] == '-' &&
           strspn(text + HEX_LENGTH + 1, HEX_DIGITS) == HEX_LENGTH &&
           strlen(text) < sizeof(struct name);
}

struct cpir_kept_objects cpir_kept_objects_of(const struct cpir_options *options,
                                              const struct cpir_256 *drive)
{
    struct cpir_kept_objects kept = {.drive = *drive, .limit = options->keep_catalog};
    CPIR_FREED char *parent = cpir_user_directory(options, "XDG_CACHE_HOME", ".cache");
    if (kept.limit > 0)
        kept.directory = cpir_format("%s/catalogs", parent);
    return kept;
}

void cpir_kept_objects_free(struct cpir_kept_objects *kept)
{
    free(kept->directory);
    kept->directory = NULL;
}

/* Another user's directory would tell that user which drives are read. */
static int open_directory(const struct cpir_kept_objects *kept)
{
    if (kept->directory == NULL)
        return -1;
    struct stat status;
    int directory = open(kept->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory >= 0 && fstat(directory, &status) == 0 && status.st_uid == geteuid())
        return directory;
    cpir_close_at(&directory);
    return -1;
}

bool cpir_kept_get(const struct cpir_kept_objects *kept, const struct cpir_object *object,
                   struct cpir_buffer *content)
{
    *content = (struct cpir_buffer){0};
    CPIR_CLOSED int directory = open_directory(kept);
    if (directory < 0)
        return false;
    CPIR_CLOSED int file = openat(directory, name_of(kept, object).text,
                                  O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct cpir_error ignored;
    if (file < 0 || !cpir_buffer_alloc(content, object->size, &ignored))
        return false;
    ssize_t size = cpir_read_fully(file, content->data, content->size);
    if (size != (ssize_t)content->size || !cpir_object_matches(object, cpir_bytes_of(*content))) {
        if (size >= 0) /* or it would still pass for sound by its size */
            unlinkat(directory, name_of(kept, object).text, 0);
        cpir_buffer_free(content);
        return false;
    }
    futimens(file, NULL);
    return true;
}

void cpir_kept_put(const struct cpir_kept_objects *kept, const struct cpir_object *object,
                   struct cpir_bytes content)
{
    struct cpir_error ignored;
    if (kept->make_room != NULL)
        kept->make_room(kept->context, content.size);
    if (kept->directory == NULL || content.size > kept->limit ||
        !cpir_make_directories(kept->directory, S_IRWXU, NULL, &ignored))
        return;
    CPIR_CLOSED int directory = open_directory(kept);
    if (directory < 0)
        return;
    struct name name = name_of(kept, object), partial = name;
    struct cpir_256 unique = cpir_256_random();
    snprintf(partial.text + NAME_LENGTH, sizeof partial.text - NAME_LENGTH, ".%.16s",
             cpir_256_hex(&unique).text);
    CPIR_CLOSED int file =
        openat(directory, partial.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (file >= 0 && (!cpir_write_fully(file, content) || fsync(file) != 0 ||
                      renameat(directory, partial.text, directory, name.text) != 0))
        unlinkat(directory, partial.text, 0);
    fsync(directory); /* older objects may be given up for this one */
}

/* Lists a manifest that is kept, and the parts that it names. Returns how many, or 0. */
static size_t list_objects(const struct cpir_kept_objects *kept,
                           const struct cpir_generation_ref *generation, bool with_steps,
                           struct cpir_object objects[MOST_OBJECTS])
{
    CPIR_BUFFER json = {0};
    CPIR_SCOPED(cpir_manifest_free) struct cpir_manifest manifest = {0};
    struct cpir_error ignored;
    objects[0] = generation->manifest;
    if (generation->number == 0 || !cpir_kept_get(kept, &generation->manifest, &json) ||
        !cpir_manifest_decode(cpir_bytes_of(json), &manifest, &ignored))
        return 0;
    for (size_t i = 0; !with_steps && i < CPIR_DOCUMENTS; i++)
        manifest.documents[i].step_count = 0;
    return 1 + cpir_manifest_parts(&manifest, false, objects + 1);
}

bool cpir_kept_is_whole(const struct cpir_kept_objects *kept,
                        const struct cpir_generation_ref *generation)
{
    struct cpir_object objects[MOST_OBJECTS];
    size_t count = list_objects(kept, generation, false, objects);
    CPIR_CLOSED int directory = open_directory(kept);
    struct stat status;
    for (size_t i = 0; i < count; i++)
        if (fstatat(directory, name_of(kept, &objects[i]).text, &status, AT_SYMLINK_NOFOLLOW) !=
                0 ||
            (uint64_t)status.st_size != objects[i].size)
            return false;
    return count > 0;
}

struct found {
    struct name name;
    struct timespec used;
    uint64_t size;
};

static int newest_first(const void *a, const void *b)
{
    struct timespec x = ((const struct found *)a)->used, y = ((const struct found *)b)->used;
    return x.tv_sec != y.tv_sec ? cpir_compare((uint64_t)y.tv_sec, (uint64_t)x.tv_sec)
                                : cpir_compare((uint64_t)y.tv_nsec, (uint64_t)x.tv_nsec);
}

static bool is_outdated(const struct cpir_kept_objects *kept, const char *name,
                        const struct cpir_object wanted[], size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (strncmp(name, name_of(kept, &wanted[i]).text, NAME_LENGTH) == 0)
            return false;
    return strncmp(name, cpir_256_hex(&kept->drive).text, HEX_LENGTH) == 0;
}

void cpir_kept_retain(const struct cpir_kept_objects *kept,
                      const struct cpir_generation_ref generations[], size_t generation_count)
{
    int directory = open_directory(kept);
    DIR *listing = directory >= 0 ? fdopendir(directory) : NULL;
    if (listing == NULL) {
        cpir_close_at(&directory);
        return;
    }
    CPIR_FREED struct cpir_object *wanted =
        cpir_alloc(generation_count * MOST_OBJECTS, sizeof *wanted);
    size_t wanted_count = 0;
    for (size_t i = 0; i < generation_count; i++)
        wanted_count += list_objects(kept, &generations[i], true, wanted + wanted_count);
    size_t count = 0, capacity = 1;
    CPIR_FREED struct found *files = cpir_alloc(capacity, sizeof *files);
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        struct stat status;
        if (!is_name(entry->d_name) ||
            fstatat(directory, entry->d_name, &status, AT_SYMLINK_NOFOLLOW) != 0)
            continue;
        if (is_outdated(kept, entry->d_name, wanted, wanted_count)) {
            unlinkat(directory, entry->d_name, 0);
            continue;
        }
        files = cpir_grow(files, &capacity, count + 1, sizeof *files);
        files[count] = (struct found){.used = status.st_mtim,
                                      .size = cpir_round_up((uint64_t)status.st_size + 1, BLOCK)};
        memcpy(files[count++].name.text, entry->d_name, strlen(entry->d_name));
    }
    qsort(files, count, sizeof *files, newest_first);
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        if ((total += files[i].size) > kept->limit)
            unlinkat(directory, files[i].name.text, 0);
    closedir(listing);
}
