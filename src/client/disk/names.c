#include "client/disk/names.h"

#include <stdlib.h>

#include "base/encoding.h"
#include "base/random.h"

#define DIGITS (2 * sizeof(struct cpir_disk_name))

struct cpir_256 cpir_disk_key(const struct cpir_config *config, const char *purpose,
                              const struct cpir_256 *subject)
{
    return cpir_derive(&cpir_drive_now(config->watch)->drive.read_key, subject, purpose);
}

/* One pass of a block cipher names the millions of pages of a large drive in milliseconds. */
void cpir_disk_names(const struct cpir_config *config, const struct cpir_256 hashes[], size_t count,
                     struct cpir_disk_name names[])
{
    struct cpir_256 key = cpir_disk_key(config, "cpirfs cache names", &config->drive.public_key);
    for (size_t i = 0; i < count; i++)
        memcpy(&names[i], &hashes[i], sizeof *names);
    cpir_permute_blocks(&key, (uint8_t *)names, count * sizeof *names);
}

char *cpir_disk_path(const char *directory, const struct cpir_disk_name *name, const char *suffix)
{
    char digits[DIGITS + 1];
    cpir_hex_encode(name->bytes, sizeof name->bytes, digits);
    return cpir_format("%s/%s%s", directory, digits, suffix);
}

char *cpir_partial_path(const char *directory)
{
    struct cpir_disk_name name;
    cpir_random_bytes(name.bytes, sizeof name.bytes);
    return cpir_disk_path(directory, &name, CPIR_PARTIAL);
}

bool cpir_next_disk_entry(DIR *directory, struct cpir_disk_entry *entry)
{
    for (const struct dirent *found; directory != NULL && (found = readdir(directory)) != NULL;) {
        char digits[DIGITS + 1] = "";
        if (strlen(found->d_name) < DIGITS)
            continue;
        memcpy(digits, found->d_name, DIGITS);
        entry->text = found->d_name;
        entry->is_partial = strcmp(entry->text + DIGITS, CPIR_PARTIAL) == 0;
        if ((entry->is_partial || entry->text[DIGITS] == '\0') &&
            cpir_hex_decode(digits, entry->name.bytes, sizeof entry->name.bytes))
            return true;
    }
    return false;
}

void cpir_close_directory_at(DIR *const *directory)
{
    if (*directory != NULL)
        closedir(*directory);
}

void cpir_name_set_add(struct cpir_name_set *set, const struct cpir_disk_name *name)
{
    set->names = cpir_grow(set->names, &set->capacity, set->count + 1, sizeof *name);
    set->names[set->count++] = *name;
}

static int by_name(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct cpir_disk_name));
}

void cpir_name_set_sort(struct cpir_name_set *set)
{
    if (set->count == 0)
        return;
    qsort(set->names, set->count, sizeof *set->names, by_name);
    size_t kept = 1;
    for (size_t i = 1; i < set->count; i++)
        if (by_name(&set->names[i], &set->names[kept - 1]) != 0)
            set->names[kept++] = set->names[i];
    set->count = kept;
}

bool cpir_name_set_has(const struct cpir_name_set *set, const struct cpir_disk_name *name)
{
    return set->count > 0 && bsearch(name, set->names, set->count, sizeof *name, by_name) != NULL;
}

void cpir_name_set_free(struct cpir_name_set *set)
{
    free(set->names);
    *set = (struct cpir_name_set){0};
}
