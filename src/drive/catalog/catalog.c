#include "drive/catalog/catalog.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>

#include "base/encoding.h"

#define MOST_SYMLINKS 40 /* in one path, as in Linux */

static void free_inherited(struct cpir_catalog *catalog)
{
    free(catalog->frames);
    cpir_dictionary_release(catalog->dictionary);
    cpir_buffer_free(&catalog->settings);
    cpir_buffer_free(&catalog->owner_settings);
    cpir_buffer_free(&catalog->removed_contents);
    cpir_buffer_free(&catalog->references);
}

void cpir_catalog_free(struct cpir_catalog *catalog)
{
    free(catalog->nodes);
    free(catalog->entries);
    free(catalog->strings);
    free(catalog->xattrs);
    free(catalog->page_hashes);
    free(catalog->segment_bytes);
    free(catalog->segment_keys);
    cpir_lists_free(&catalog->lists);
    free_inherited(catalog);
    *catalog = (struct cpir_catalog){0};
}

uint32_t cpir_catalog_add_node(struct cpir_catalog *catalog, const struct cpir_node *node)
{
    catalog->nodes =
        cpir_grow(catalog->nodes, &catalog->node_capacity, catalog->node_count + 1, sizeof *node);
    struct cpir_node *added = &catalog->nodes[catalog->node_count];
    *added = *node;
    /* A directory links to itself, and the root is also its own parent. */
    added->link_count = !S_ISDIR(node->mode) ? 0 : catalog->node_count == CPIR_ROOT ? 2 : 1;
    return (uint32_t)catalog->node_count++;
}

size_t cpir_catalog_add_string(struct cpir_catalog *catalog, const char *text, size_t length)
{
    size_t place = catalog->strings_size;
    catalog->strings_size += length + 1;
    catalog->strings =
        cpir_grow(catalog->strings, &catalog->strings_capacity, catalog->strings_size, 1);
    memcpy(catalog->strings + place, text, length);
    catalog->strings[place + length] = '\0';
    return place;
}

void cpir_catalog_add_segment(struct cpir_catalog *catalog, const struct cpir_256 *key,
                              const struct cpir_256 hashes[], size_t page_count, uint64_t bytes)
{
    catalog->page_hashes = cpir_grow(catalog->page_hashes, &catalog->page_capacity,
                                     catalog->page_count + page_count, sizeof *hashes);
    memcpy(catalog->page_hashes + catalog->page_count, hashes, page_count * sizeof *hashes);
    catalog->page_count += page_count;
    size_t capacity = catalog->segment_capacity;
    catalog->segment_keys =
        cpir_grow(catalog->segment_keys, &capacity, catalog->segment_count + 1, sizeof *key);
    catalog->segment_keys[catalog->segment_count] = *key;
    catalog->segment_bytes = cpir_grow(catalog->segment_bytes, &catalog->segment_capacity,
                                       catalog->segment_count + 1, sizeof bytes);
    catalog->segment_bytes[catalog->segment_count++] = bytes;
}

void cpir_catalog_add_frame(struct cpir_catalog *catalog, struct cpir_node *file, uint64_t index,
                            uint64_t stored_size)
{
    if (file->file.frame_count++ == 0)
        file->file.first_frame = (uint32_t)catalog->frame_count;
    file->file.stored_size += stored_size;
    catalog->frames = cpir_grow(catalog->frames, &catalog->frame_capacity, catalog->frame_count + 1,
                                sizeof *catalog->frames);
    catalog->frames[catalog->frame_count++] = (struct cpir_frame){index, file->file.stored_size};
}

void cpir_catalog_inherit(struct cpir_catalog *catalog, const struct cpir_catalog *old)
{
    struct cpir_bytes frames = {(const void *)old->frames, old->frame_count * sizeof *old->frames};
    free_inherited(catalog);
    catalog->frames = (void *)cpir_copy_bytes(frames).data;
    catalog->frame_count = catalog->frame_capacity = old->frame_count;
    catalog->dictionary = cpir_dictionary_hold(old->dictionary);
    catalog->settings = cpir_copy_bytes(cpir_bytes_of(old->settings));
    catalog->owner_settings = cpir_copy_bytes(cpir_bytes_of(old->owner_settings));
    catalog->removed_contents = cpir_copy_bytes(cpir_bytes_of(old->removed_contents));
    catalog->references = cpir_copy_bytes(cpir_bytes_of(old->references));
}

uint64_t cpir_inode_number(uint64_t parent, const char *name)
{
    uint8_t text[sizeof parent + NAME_MAX];
    size_t length = strnlen(name, NAME_MAX);
    cpir_put_number(text, sizeof parent, parent);
    memcpy(text + sizeof parent, name, length);
    struct cpir_256 hash = cpir_hash((struct cpir_bytes){text, sizeof parent + length});
    return cpir_max(cpir_get_number(hash.bytes, sizeof parent) >> 1, CPIR_ROOT_INODE + 1);
}

bool cpir_is_file_name(struct cpir_bytes name)
{
    bool dots = name.size <= 2 && memcmp(name.data, "..", name.size) == 0;
    return !dots && memchr(name.data, '/', name.size) == NULL &&
           memchr(name.data, 0, name.size) == NULL;
}

void cpir_catalog_add_entry(struct cpir_catalog *catalog, uint32_t directory, const char *name,
                            size_t length, uint32_t node)
{
    struct cpir_node *parent = &catalog->nodes[directory];
    struct cpir_node *child = &catalog->nodes[node];
    if (parent->directory.entry_count++ == 0)
        parent->directory.first_entry = (uint32_t)catalog->entry_count;
    child->link_count++;
    if (S_ISDIR(child->mode)) {
        child->directory.parent = directory;
        parent->link_count++;
    }
    catalog->entries = cpir_grow(catalog->entries, &catalog->entry_capacity,
                                 catalog->entry_count + 1, sizeof *catalog->entries);
    catalog->entries[catalog->entry_count++] =
        (struct cpir_entry){cpir_catalog_add_string(catalog, name, length), node};
}

uint32_t cpir_catalog_lookup(const struct cpir_catalog *catalog, uint32_t directory,
                             const char *name)
{
    const struct cpir_node *node = &catalog->nodes[directory];
    size_t low = 0;
    size_t high = S_ISDIR(node->mode) ? node->directory.entry_count : 0;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const struct cpir_entry *entry = cpir_entry_at(catalog, node, middle);
        int order = strcmp(name, cpir_entry_name(catalog, entry));
        if (order == 0)
            return entry->node;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return CPIR_NO_NODE;
}

/* Moves `node` by one name. Returns 0 or an errno. */
static int step(const struct cpir_catalog *catalog, const char *name, uint32_t *node)
{
    if (!S_ISDIR(catalog->nodes[*node].mode))
        return ENOTDIR;
    if (strcmp(name, "..") == 0) {
        if (*node == CPIR_ROOT)
            return EXDEV;
        *node = catalog->nodes[*node].directory.parent;
    } else if (name[0] != '\0' && strcmp(name, ".") != 0) {
        *node = cpir_catalog_lookup(catalog, *node, name);
    }
    return *node == CPIR_NO_NODE ? ENOENT : 0;
}

static int walk(const struct cpir_catalog *catalog, const char *path, bool follow, uint32_t *node)
{
    CPIR_FREED char *text = cpir_copy_string(path);
    unsigned symlinks = 0;
    for (char *rest = text; rest != NULL;) {
        uint32_t directory = *node;
        int problem = step(catalog, strsep(&rest, "/"), node);
        if (problem != 0)
            return problem;
        if (!S_ISLNK(catalog->nodes[*node].mode) || (rest == NULL && !follow))
            continue;

        const char *target = cpir_link_target(catalog, &catalog->nodes[*node]);
        if (target[0] == '/')
            return EXDEV;
        if (++symlinks > MOST_SYMLINKS)
            return ELOOP;
        rest = rest == NULL ? cpir_copy_string(target) : cpir_format("%s/%s", target, rest);
        free(text);
        text = rest;
        *node = directory;
    }
    return 0;
}

bool cpir_catalog_resolve(const struct cpir_catalog *catalog, const char *path, bool follow,
                          uint32_t *node, struct cpir_error *error)
{
    *node = CPIR_ROOT;
    errno = walk(catalog, path, follow, node);
    if (errno == EXDEV)
        return CPIR_FAIL(error, "%s: leads out of the drive", path);
    return errno == 0 || CPIR_FAIL_ERRNO(error, "%s", path);
}
