#include "owner/match.h"

#include <stdlib.h>

#include "base/file.h"
#include "drive/keys.h"
#include "owner/digest.h"

/* Cut short, as there is one for every old file. A hit is then checked in full. */
struct content {
    uint64_t id;
    uint32_t size;
    uint32_t node;
};

struct matcher {
    const struct cpir_owned_drive *owned;
    bool distrust_stamps;
    uint32_t *by_inode;
    struct content *contents; /* of the old files, sorted */
    size_t content_count;
    struct cpir_256 digest_key;
    struct cpir_buffer page;
    struct cpir_progress progress;
};

static int by_size(const void *a, const void *b)
{
    return cpir_compare(((const struct content *)a)->size, ((const struct content *)b)->size);
}

static int by_content(const void *left, const void *right)
{
    const struct content *a = left, *b = right;
    return a->size != b->size ? by_size(a, b) : cpir_compare(a->id, b->id);
}

static struct content content_of(uint64_t size, struct cpir_256 id, uint32_t node)
{
    struct content content = {.size = (uint32_t)size, .node = node};
    memcpy(&content.id, id.bytes, sizeof content.id);
    return content;
}

static void index_contents(struct matcher *matcher)
{
    const struct cpir_catalog *old = &matcher->owned->catalog;
    const struct cpir_manifest *manifest = &matcher->owned->manifest;
    matcher->contents = cpir_alloc(old->node_count, sizeof *matcher->contents);
    for (uint32_t id = 0; id < old->node_count; id++)
        if (S_ISREG(old->nodes[id].mode) && cpir_pages_of_file(manifest, old->nodes[id].size) > 0 &&
            old->nodes[id].file.first_page != CPIR_UNPLACED)
            matcher->contents[matcher->content_count++] = content_of(
                old->nodes[id].size, cpir_content_id_of(old, manifest, &old->nodes[id]), id);
    qsort(matcher->contents, matcher->content_count, sizeof *matcher->contents, by_content);
}

/* False if the file cannot be read whole as it is; packing it will then say why. */
static bool identify(struct matcher *matcher, int file, const struct cpir_node *node,
                     struct cpir_256 *id)
{
    if (matcher->owned->manifest.format > 1)
        return cpir_digest_file(file, node->size, &matcher->digest_key, &matcher->progress, id) &&
               cpir_source_is_unchanged(file, node);
    size_t page_size = matcher->page.size;
    uint64_t pages = cpir_max(cpir_divide_up(node->size, page_size), 1);
    CPIR_FREED struct cpir_256 *hashes = cpir_alloc(pages, sizeof *hashes);
    for (uint64_t i = 0; i < pages; i++) {
        size_t size = cpir_min(page_size, node->size - i * page_size);
        if (cpir_read_fully(file, matcher->page.data, size) != (ssize_t)size)
            return false;
        hashes[i] = cpir_hash((struct cpir_bytes){matcher->page.data, size});
        cpir_progress_advance(&matcher->progress, size);
    }
    *id = cpir_content_id(hashes, pages - 1, &hashes[pages - 1]);
    return cpir_source_is_unchanged(file, node);
}

static const struct content *find(const struct matcher *matcher, const struct content *key,
                                  int (*compare)(const void *, const void *))
{
    return bsearch(key, matcher->contents, matcher->content_count, sizeof *key, compare);
}

/* The old file with these bytes, or NULL. */
static const struct cpir_node *find_twin(const struct matcher *matcher, uint64_t size,
                                         struct cpir_256 id)
{
    const struct cpir_owned_drive *owned = matcher->owned;
    struct content key = content_of(size, id, CPIR_NO_NODE);
    const struct content *found = find(matcher, &key, by_content);
    if (found == NULL)
        return NULL;
    const struct cpir_node *twin = &owned->catalog.nodes[found->node];
    struct cpir_256 its_id = cpir_content_id_of(&owned->catalog, &owned->manifest, twin);
    return twin->size == size && cpir_256_equal(&its_id, &id) ? twin : NULL;
}

static bool match_file(void *context, struct cpir_source_file *place, struct cpir_error *error)
{
    struct matcher *matcher = context;
    const struct cpir_catalog *old = &matcher->owned->catalog;
    struct cpir_node *node = place->node;
    uint32_t same = cpir_find_inode(old, matcher->by_inode, node->inode);
    const struct cpir_node *before =
        same != CPIR_NO_NODE && S_ISREG(old->nodes[same].mode) ? &old->nodes[same] : NULL;
    if (before != NULL && !matcher->distrust_stamps && node->source_id != 0 &&
        node->source_id == before->source_id && cpir_same_stamps(node, before) &&
        before->file.first_page != CPIR_UNPLACED) {
        node->file = before->file;
        cpir_progress_advance(&matcher->progress, node->size);
        return true;
    }
    if (cpir_pages_of_file(&matcher->owned->manifest, node->size) == 0) {
        node->file.first_page = 0;
        return true;
    }
    struct content key = {.size = (uint32_t)node->size};
    if (find(matcher, &key, by_size) == NULL) {
        cpir_progress_advance(&matcher->progress, node->size);
        return true;
    }
    CPIR_CLOSED int file = cpir_source_open(place, error);
    struct cpir_256 id;
    const struct cpir_node *twin =
        file >= 0 && identify(matcher, file, node, &id) ? find_twin(matcher, node->size, id) : NULL;
    if (twin != NULL)
        node->file = twin->file;
    return file >= 0;
}

bool cpir_match(struct cpir_source *source, const struct cpir_owned_drive *owned,
                bool distrust_stamps, struct cpir_error *error)
{
    if (owned->catalog.node_count == 0)
        return true;
    struct matcher matcher = {.owned = owned,
                              .distrust_stamps = distrust_stamps,
                              .digest_key = cpir_digest_key(&owned->owner.signing_key),
                              .by_inode = cpir_nodes_by_inode(&owned->catalog),
                              .progress = cpir_progress_start("comparing", source->bytes)};
    index_contents(&matcher);
    cpir_catalog_inherit(&source->catalog, &owned->catalog);
    bool ok = cpir_buffer_alloc(&matcher.page, cpir_page_size(&owned->manifest), error) &&
              cpir_source_visit(source, match_file, NULL, &matcher, error);
    cpir_progress_end(&matcher.progress);
    cpir_buffer_free(&matcher.page);
    free(matcher.contents);
    free(matcher.by_inode);
    return ok;
}
