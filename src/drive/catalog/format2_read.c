/* From the columns of format 2 to a catalog in memory. Every value is checked here, once, so that
 * no user of a catalog has to distrust it. */
#include "drive/catalog/format2.h"

#include <limits.h>

#include "base/encoding.h"
#include "drive/catalog/xattrs.h"

struct decoder {
    struct cpir_catalog *catalog;
    const struct cpir_manifest *manifest;
    struct cpir_cursor columns[CPIR_CATALOG_COLUMNS];
    struct cpir_last_values last;
    struct cpir_page_range classes[CPIR_SIZE_CLASSES];
    bool ok;
};

static uint64_t take_number(struct decoder *decoder, enum cpir_catalog_column column, uint64_t most)
{
    return cpir_cursor_number(&decoder->columns[column], most);
}

static void take_frames(struct decoder *decoder, struct cpir_node *node)
{
    uint64_t all = cpir_divide_up(node->size, CPIR_FRAME_SIZE), next = 0;
    uint64_t count = take_number(decoder, CPIR_COLUMN_FORMS, cpir_min(all, UINT32_MAX));
    node->file.stored_size = 0;
    for (uint64_t i = 0; i < count && decoder->ok; i++) {
        uint64_t index = next + take_number(decoder, CPIR_COLUMN_FORMS, all);
        uint64_t size = take_number(decoder, CPIR_COLUMN_FRAMES, CPIR_FRAME_SIZE);
        decoder->ok &= index < all && size > 0 && size <= cpir_frame_size(node->size, index);
        cpir_catalog_add_frame(decoder->catalog, node, index, size);
        next = index + 1;
    }
}

static void take_place(struct decoder *decoder, struct cpir_node *node)
{
    uint64_t page_size = cpir_page_size(decoder->manifest);
    uint64_t pages = cpir_pages_of_file(decoder->manifest, node->file.stored_size);
    decoder->ok &= pages <= decoder->manifest->page_count;
    if (!decoder->ok)
        return;
    unsigned size_class = cpir_class_of(page_size, pages);
    uint64_t start = decoder->classes[size_class].first, room = decoder->classes[size_class].count;
    uint64_t *page = &decoder->last.page[size_class], *offset = &decoder->last.offset[size_class];
    cpir_cursor_change(&decoder->columns[CPIR_COLUMN_PLACES], page);
    uint64_t code = take_number(decoder, CPIR_COLUMN_PLACES, page_size);
    *offset = code == 0 ? 0 : code == 1 ? *offset : code - 1;
    decoder->ok &= pages <= room && *page <= room - pages && *offset < page_size &&
                   (pages == 1 || *offset == 0) &&
                   *offset + node->file.stored_size <= pages * page_size;
    node->file.first_page = (uint32_t)(start + *page);
    node->file.offset = (uint32_t)*offset;
    *page += pages - 1;
    *offset += node->file.stored_size - (pages - 1) * page_size;
}

static void take_file(struct decoder *decoder, struct cpir_node *node)
{
    node->size = node->file.stored_size = take_number(decoder, CPIR_COLUMN_SIZES, INT64_MAX);
    if (node->size > 0) {
        struct cpir_bytes content =
            cpir_cursor_take(&decoder->columns[CPIR_COLUMN_CONTENTS], sizeof node->file.content);
        node->file.content = cpir_get_number(content.data, content.size);
        node->file.compressed_in =
            cpir_cursor_change(&decoder->columns[CPIR_COLUMN_FORMS], &decoder->last.compressed_in);
        if (node->file.compressed_in != 0) {
            decoder->ok &= cpir_features_of(decoder->manifest).compression;
            take_frames(decoder, node);
        }
    }
    if (cpir_has_pages(decoder->manifest, node))
        take_place(decoder, node);
}

static struct timespec take_time(struct cpir_cursor *column, struct cpir_last_time *last)
{
    cpir_cursor_change(column, &last->seconds);
    *column->ok &= cpir_cursor_change(column, &last->nanoseconds) <= CPIR_LAST_NANOSECOND;
    return (struct timespec){(time_t)last->seconds, (long)last->nanoseconds};
}

static uint32_t take_mode(struct decoder *decoder)
{
    return (uint32_t)take_number(decoder, CPIR_COLUMN_MODES, S_IFMT | ALLPERMS);
}

static uint32_t take_node(struct decoder *decoder, uint32_t mode, uint64_t usual_inode)
{
    struct cpir_node node = {.mode = mode};
    uint64_t inode = take_number(decoder, CPIR_COLUMN_INODES, INT64_MAX);
    node.inode = inode != 0 ? inode : usual_inode;
    node.uid = (uint32_t)take_number(decoder, CPIR_COLUMN_OWNERS, UINT32_MAX);
    node.gid = (uint32_t)take_number(decoder, CPIR_COLUMN_OWNERS, UINT32_MAX);
    node.mtime = take_time(&decoder->columns[CPIR_COLUMN_MTIMES], &decoder->last.mtime);
    node.ctime = take_time(&decoder->columns[CPIR_COLUMN_CTIMES], &decoder->last.ctime);
    if (S_ISREG(mode)) {
        take_file(decoder, &node);
    } else if (S_ISLNK(mode)) {
        struct cpir_bytes target =
            cpir_cursor_text(&decoder->columns[CPIR_COLUMN_TARGETS], PATH_MAX - 1);
        node.size = target.size;
        node.target =
            cpir_catalog_add_string(decoder->catalog, (const char *)target.data, target.size);
    } else {
        decoder->ok &= S_ISDIR(mode);
    }
    return cpir_catalog_add_node(decoder->catalog, &node);
}

static uint32_t take_link(struct decoder *decoder)
{
    uint64_t id = cpir_cursor_change(&decoder->columns[CPIR_COLUMN_LINKS], &decoder->last.link);
    decoder->ok &= id < decoder->catalog->node_count && !S_ISDIR(decoder->catalog->nodes[id].mode);
    return (uint32_t)id;
}

static bool take_directory(void *context, uint32_t directory)
{
    struct decoder *decoder = context;
    struct cpir_catalog *catalog = decoder->catalog;
    const char *last_name = "";
    for (uint64_t left = take_number(decoder, CPIR_COLUMN_SIZES, UINT32_MAX); left > 0; left--) {
        struct cpir_bytes text = cpir_cursor_text(&decoder->columns[CPIR_COLUMN_NAMES], NAME_MAX);
        const char *name = (const char *)text.data;
        uint32_t mode = take_mode(decoder);
        if (!decoder->ok || !cpir_is_file_name(text) || strcmp(last_name, name) >= 0)
            return false;
        uint64_t inode = cpir_inode_number(catalog->nodes[directory].inode, name);
        uint32_t id = mode == 0 ? take_link(decoder) : take_node(decoder, mode, inode);
        if (!decoder->ok)
            return false;
        cpir_catalog_add_entry(catalog, directory, name, text.size, id);
        last_name = name;
    }
    return decoder->ok;
}

static void take_segments(struct decoder *decoder)
{
    for (size_t i = 0; i < decoder->manifest->segment_count && decoder->ok; i++) {
        struct cpir_256 key;
        size_t pages = decoder->manifest->segments[i].page_count;
        cpir_cursor_copy(&decoder->columns[CPIR_COLUMN_SEGMENTS], &key, sizeof key);
        uint64_t bytes = take_number(decoder, CPIR_COLUMN_SEGMENTS, INT64_MAX);
        struct cpir_bytes hashes =
            cpir_cursor_take(&decoder->columns[CPIR_COLUMN_PAGE_HASHES], pages * sizeof key);
        if (decoder->ok)
            cpir_catalog_add_segment(decoder->catalog, &key, (const void *)hashes.data, pages,
                                     bytes);
    }
}

static struct cpir_bytes take_all(struct decoder *decoder, enum cpir_catalog_column column)
{
    return cpir_cursor_take(&decoder->columns[column], decoder->columns[column].rest.size);
}

static bool take_xattrs(struct decoder *decoder)
{
    struct cpir_catalog *catalog = decoder->catalog;
    struct cpir_cursor *column = &decoder->columns[CPIR_COLUMN_XATTRS];
    for (uint64_t id = 0; decoder->ok && column->rest.size > 0; id++) {
        id += cpir_cursor_number(column, UINT32_MAX);
        struct cpir_bytes xattrs = cpir_xattrs_take(column);
        decoder->ok &= id < catalog->node_count;
        if (decoder->ok)
            cpir_xattrs_give(catalog, &catalog->nodes[id], xattrs);
    }
    return decoder->ok;
}

bool cpir_format2_decode_catalog(struct cpir_bytes plain, const struct cpir_manifest *manifest,
                                 struct cpir_catalog *catalog, struct cpir_error *error)
{
    *catalog = (struct cpir_catalog){0};
    struct decoder decoder = {.catalog = catalog, .manifest = manifest};
    for (unsigned i = 0; i < CPIR_SIZE_CLASSES; i++)
        decoder.classes[i] = cpir_class_pages(manifest, i, i);
    cpir_columns_split(plain, decoder.columns, CPIR_CATALOG_COLUMNS, &decoder.ok);
    take_segments(&decoder);
    if (!decoder.ok)
        return CPIR_FAIL(error, "catalog: its segments are not those of the manifest");
    struct cpir_bytes dictionary = take_all(&decoder, CPIR_COLUMN_DICTIONARY);
    if (dictionary.size > 0 && (catalog->dictionary = cpir_dictionary_new(dictionary)) == NULL)
        return CPIR_FAIL(error, "catalog: its dictionary is not valid");
    catalog->settings = cpir_copy_bytes(take_all(&decoder, CPIR_COLUMN_SETTINGS));

    uint32_t mode = take_mode(&decoder);
    take_node(&decoder, mode, CPIR_ROOT_INODE);
    if (!S_ISDIR(mode) || !cpir_each_directory(catalog, take_directory, &decoder))
        return CPIR_FAIL(error, "catalog: entry %zu is not valid", catalog->entry_count);
    if (!take_xattrs(&decoder))
        return CPIR_FAIL(error, "catalog: its extended attributes are not valid");
    cpir_lists_take(&decoder.columns[CPIR_COLUMN_LISTS], catalog);
    if (!decoder.ok)
        return CPIR_FAIL(error, "catalog: its lists of files are not valid");
    return cpir_columns_are_used_up(decoder.columns, CPIR_CATALOG_COLUMNS) ||
           CPIR_FAIL(error, "catalog: its columns do not end together");
}
