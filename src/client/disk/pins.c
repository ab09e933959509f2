#include "client/disk/pins.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "drive/manifest/manifest.h"

/* A file holds a salt, the sealed bytes and their tag. */
#define SALT_SIZE sizeof(struct cpir_256)
#define OVERHEAD (SALT_SIZE + CPIR_SEAL_TAG_SIZE)
#define NAME_SIZE sizeof(struct cpir_disk_name)
#define LARGEST_FILE (OVERHEAD + CPIR_LONGEST_PIN_PATH + 1 + CPIR_MAX_PAGES * NAME_SIZE)

void cpir_pin_free(struct cpir_pin *pin)
{
    free(pin->path);
    cpir_name_set_free(&pin->pages);
}

bool cpir_pin_decode(struct cpir_bytes plain, struct cpir_pin *pin)
{
    size_t length = plain.size > 0 ? strnlen((const char *)plain.data, plain.size) : 0;
    if (length == plain.size || length > CPIR_LONGEST_PIN_PATH)
        return false;
    size_t rest = plain.size - length - 1, count = rest / NAME_SIZE;
    if (rest % NAME_SIZE != 0 || count > CPIR_MAX_PAGES)
        return false;
    pin->path = cpir_copy_string((const char *)plain.data);
    pin->pages = (struct cpir_name_set){cpir_alloc(count, NAME_SIZE), count, count};
    memcpy(pin->pages.names, plain.data + length + 1, rest);
    return true;
}

static struct cpir_256 key_of(const struct cpir_config *config, const uint8_t *file)
{
    struct cpir_256 salt;
    memcpy(salt.bytes, file, SALT_SIZE);
    return cpir_disk_key(config, "cpirfs cache pin", &salt);
}

static char *file_of(const struct cpir_config *config, const char *path)
{
    CPIR_FREED char *directory = cpir_cache_path(config, "pins");
    struct cpir_256 hash = cpir_hash(cpir_bytes_of_text(path));
    struct cpir_disk_name name;
    cpir_disk_names(config, &hash, 1, &name);
    return cpir_disk_path(directory, &name, "");
}

bool cpir_pin_save(const struct cpir_config *config, const struct cpir_pin *pin,
                   struct cpir_error *error)
{
    size_t path_size = strlen(pin->path) + 1, size = path_size + pin->pages.count * NAME_SIZE;
    if (path_size - 1 > CPIR_LONGEST_PIN_PATH)
        return CPIR_FAIL(error, "a pinned path may have %d bytes", CPIR_LONGEST_PIN_PATH);
    CPIR_BUFFER sealed = {0};
    if (!cpir_buffer_alloc(&sealed, size + OVERHEAD, error))
        return false;
    memcpy(sealed.data, cpir_256_random().bytes, SALT_SIZE);
    memcpy(sealed.data + SALT_SIZE, pin->path, path_size);
    if (pin->pages.count > 0)
        memcpy(sealed.data + SALT_SIZE + path_size, pin->pages.names, size - path_size);
    struct cpir_256 key = key_of(config, sealed.data);
    cpir_seal(&key, sealed.data + SALT_SIZE, size);
    CPIR_FREED char *directory = cpir_cache_path(config, "pins");
    CPIR_FREED char *file = file_of(config, pin->path);
    return cpir_make_directories(directory, S_IRWXU, NULL, error) &&
           cpir_replace_private_file(file, cpir_bytes_of(sealed), error);
}

bool cpir_pin_remove(const struct cpir_config *config, const char *path, struct cpir_error *error)
{
    CPIR_FREED char *file = file_of(config, path);
    if (unlink(file) == 0)
        return true;
    return errno == ENOENT ? CPIR_FAIL(error, "%s is not pinned; see cpirfs pin --list", path)
                           : CPIR_FAIL_ERRNO(error, "%s", file);
}

static bool load(const struct cpir_config *config, const char *file, struct cpir_pin *pin)
{
    struct stat status;
    struct cpir_error unreadable;
    CPIR_BUFFER sealed = {0};
    if (lstat(file, &status) != 0 || !S_ISREG(status.st_mode) ||
        !cpir_read_small_file(file, cpir_min((uint64_t)status.st_size, LARGEST_FILE), &sealed,
                              &unreadable) ||
        sealed.size < OVERHEAD)
        return false;
    struct cpir_256 key = key_of(config, sealed.data);
    size_t size = sealed.size - OVERHEAD;
    return cpir_unseal(&key, sealed.data + SALT_SIZE, size) &&
           cpir_pin_decode((struct cpir_bytes){sealed.data + SALT_SIZE, size}, pin);
}

void cpir_pin_add_saved(const struct cpir_config *config, struct cpir_pin *pin)
{
    CPIR_FREED char *file = file_of(config, pin->path);
    CPIR_SCOPED(cpir_pin_free) struct cpir_pin saved = {0};
    if (load(config, file, &saved))
        for (size_t i = 0; i < saved.pages.count; i++)
            cpir_name_set_add(&pin->pages, &saved.pages.names[i]);
    cpir_name_set_sort(&pin->pages);
}

static int by_path(const void *a, const void *b)
{
    return strcmp(((const struct cpir_pin *)a)->path, ((const struct cpir_pin *)b)->path);
}

struct cpir_pins cpir_pins_load(const struct cpir_config *config)
{
    struct cpir_pins pins = {0};
    size_t capacity = 0;
    CPIR_FREED char *path = cpir_cache_path(config, "pins");
    CPIR_DIRECTORY *directory = opendir(path);
    for (struct cpir_disk_entry entry; cpir_next_disk_entry(directory, &entry);) {
        CPIR_FREED char *file = cpir_format("%s/%s", path, entry.text);
        struct cpir_pin pin = {0};
        if (!load(config, file, &pin)) {
            pins.unreadable++;
            continue;
        }
        pins.items = cpir_grow(pins.items, &capacity, pins.count + 1, sizeof pin);
        pins.items[pins.count++] = pin;
    }
    if (pins.count > 0)
        qsort(pins.items, pins.count, sizeof *pins.items, by_path);
    return pins;
}

void cpir_pins_free(struct cpir_pins *pins)
{
    for (size_t i = 0; i < pins->count; i++)
        cpir_pin_free(&pins->items[i]);
    free(pins->items);
}

bool cpir_pins_remove_all(const struct cpir_config *config, struct cpir_error *error)
{
    CPIR_FREED char *path = cpir_cache_path(config, "pins");
    CPIR_DIRECTORY *directory = opendir(path);
    for (struct cpir_disk_entry entry; cpir_next_disk_entry(directory, &entry);)
        if (unlinkat(dirfd(directory), entry.text, 0) != 0 && errno != ENOENT)
            return CPIR_FAIL_ERRNO(error, "%s/%s", path, entry.text);
    return true;
}

struct cpir_name_set cpir_pinned_pages(const struct cpir_config *config)
{
    struct cpir_name_set all = {0};
    CPIR_PINS pins = cpir_pins_load(config);
    for (size_t i = 0; i < pins.count; i++)
        for (size_t j = 0; j < pins.items[i].pages.count; j++)
            cpir_name_set_add(&all, &pins.items[i].pages.names[j]);
    cpir_name_set_sort(&all);
    return all;
}

bool cpir_pins_check_options(const char *list, struct cpir_error *error)
{
    CPIR_SCOPED(cpir_options_free) struct cpir_options options = cpir_default_options();
    return cpir_options_parse(&options, list, NULL, error) &&
           (options.cache_dir != NULL ||
            CPIR_FAIL(error, "pins live in a cache; say where with -o cache_dir=DIR"));
}

/* One spelling for "a/b", "/a/b/" and "./a//b". For free(). */
static char *plain_path(const char *typed)
{
    CPIR_FREED char *copy = cpir_copy_string(typed);
    char *path = cpir_alloc(strlen(typed) + 2, 1), *end = path;
    for (char *rest = copy, *name; (name = strsep(&rest, "/")) != NULL;)
        if (name[0] != '\0' && strcmp(name, ".") != 0)
            end = stpcpy(stpcpy(end, end > path ? "/" : ""), name);
    if (end == path)
        *end = '.';
    return path;
}

struct cpir_pins cpir_pins_named(char *const paths[], size_t count)
{
    struct cpir_pins pins = {cpir_alloc(count, sizeof *pins.items), count, 0};
    for (size_t i = 0; i < count; i++)
        pins.items[i].path = plain_path(paths[i]);
    return pins;
}
