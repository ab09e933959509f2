#include "owner/reuse/contents.h"

#include <stdlib.h>

#include "base/encoding.h"
#include "owner/tree.h"

struct cpir_content cpir_content_key(uint64_t size, struct cpir_256 id, uint32_t holder)
{
    return (struct cpir_content){cpir_get_number(id.bytes, sizeof(uint64_t)), (uint32_t)size,
                                 holder};
}

struct cpir_content cpir_content_name(const struct cpir_node *file, uint32_t holder)
{
    return (struct cpir_content){file->file.content, (uint32_t)file->size, holder};
}

void cpir_contents_free(struct cpir_contents *contents)
{
    free(contents->all);
    *contents = (struct cpir_contents){0};
}

void cpir_contents_add(struct cpir_contents *contents, struct cpir_content content)
{
    contents->all =
        cpir_grow(contents->all, &contents->capacity, contents->count + 1, sizeof content);
    contents->all[contents->count++] = content;
}

static int by_size(const void *a, const void *b)
{
    return cpir_compare(((const struct cpir_content *)a)->size,
                        ((const struct cpir_content *)b)->size);
}

static int by_content(const void *left, const void *right)
{
    const struct cpir_content *a = left, *b = right;
    return a->size != b->size ? by_size(a, b) : cpir_compare(a->id, b->id);
}

void cpir_contents_sort(struct cpir_contents *contents)
{
    if (contents->count == 0)
        return;
    qsort(contents->all, contents->count, sizeof *contents->all, by_content);
    struct cpir_content *last = contents->all;
    for (const struct cpir_content *next = last + 1; next < contents->all + contents->count; next++)
        if (by_content(last, next) != 0)
            *++last = *next;
        else if (next->holder > last->holder)
            *last = *next;
    contents->count = (size_t)(last - contents->all) + 1;
}

static bool has_content(const struct cpir_manifest *manifest, const struct cpir_node *node)
{
    return S_ISREG(node->mode) && node->file.first_page != CPIR_UNPLACED &&
           (node->size > 0 || cpir_features_of(manifest).page_per_file);
}

struct cpir_contents cpir_contents_of(const struct cpir_catalog *catalog,
                                      const struct cpir_catalog *places,
                                      const struct cpir_manifest *manifest)
{
    struct cpir_contents contents = {0};
    for (uint32_t id = 0; id < catalog->node_count; id++) {
        const struct cpir_node *node = &catalog->nodes[id];
        if (has_content(manifest, node))
            cpir_contents_add(
                &contents,
                cpir_content_key(node->size, cpir_content_id_of(places, manifest, node), id));
    }
    cpir_contents_sort(&contents);
    return contents;
}

bool cpir_contents_have_size(const struct cpir_contents *contents, uint64_t size)
{
    struct cpir_content key = {.size = (uint32_t)size};
    return contents->count > 0 &&
           bsearch(&key, contents->all, contents->count, sizeof key, by_size) != NULL;
}

const struct cpir_content *cpir_contents_find(const struct cpir_contents *contents,
                                              struct cpir_content key)
{
    return contents->count == 0
               ? NULL
               : bsearch(&key, contents->all, contents->count, sizeof key, by_content);
}

const struct cpir_node *cpir_find_same(const struct cpir_contents *contents,
                                       const struct cpir_catalog *catalog,
                                       const struct cpir_manifest *manifest, uint64_t size,
                                       struct cpir_256 id)
{
    const struct cpir_content *found = cpir_contents_find(contents, cpir_content_key(size, id, 0));
    if (found == NULL)
        return NULL;
    const struct cpir_node *same = &catalog->nodes[found->holder];
    struct cpir_256 its_id = cpir_content_id_of(catalog, manifest, same);
    return same->size == size && cpir_256_equal(&its_id, &id) ? same : NULL;
}
