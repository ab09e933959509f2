/* From a catalog in memory to the columns of format 2. */
#include "drive/catalog/format2.h"

#include "base/encoding.h"
#include "drive/catalog/xattrs.h"

struct encoder {
    const struct cpir_catalog *catalog;
    const struct cpir_manifest *manifest;
    struct cpir_column columns[CPIR_CATALOG_COLUMNS];
    struct cpir_last_values last;
    struct cpir_page_range classes[CPIR_SIZE_CLASSES];
    uint32_t *numbers; /* of each node as stored, plus 1; 0 until it is */
    uint32_t count;
    bool misplaced;
};

bool cpir_each_directory(const struct cpir_catalog *catalog,
                         bool (*list)(void *context, uint32_t directory), void *context)
{
    size_t count = 1, capacity = 1;
    CPIR_FREED uint32_t *waiting = cpir_alloc(capacity, sizeof *waiting);
    waiting[0] = CPIR_ROOT;
    while (count > 0) {
        uint32_t id = waiting[--count];
        if (!list(context, id))
            return false;
        const struct cpir_node *directory = &catalog->nodes[id];
        for (size_t i = directory->directory.entry_count; i-- > 0;) {
            uint32_t child = cpir_entry_at(catalog, directory, i)->node;
            if (!S_ISDIR(catalog->nodes[child].mode))
                continue;
            waiting = cpir_grow(waiting, &capacity, count + 1, sizeof *waiting);
            waiting[count++] = child;
        }
    }
    return true;
}

static void put_number(struct encoder *encoder, enum cpir_catalog_column column, uint64_t value)
{
    cpir_column_put_number(&encoder->columns[column], value);
}

static void put_frames(struct encoder *encoder, const struct cpir_node *node)
{
    put_number(encoder, CPIR_COLUMN_FORMS, node->file.frame_count);
    uint64_t next = 0, end = 0;
    for (size_t i = 0; i < node->file.frame_count; i++) {
        const struct cpir_frame *frame = &encoder->catalog->frames[node->file.first_frame + i];
        put_number(encoder, CPIR_COLUMN_FORMS, frame->index - next);
        put_number(encoder, CPIR_COLUMN_FRAMES, frame->end - end);
        next = frame->index + 1;
        end = frame->end;
    }
}

static void put_place(struct encoder *encoder, const struct cpir_node *node)
{
    struct cpir_column *column = &encoder->columns[CPIR_COLUMN_PLACES];
    uint64_t page_size = cpir_page_size(encoder->manifest);
    uint64_t pages = cpir_pages_of_file(encoder->manifest, node->file.stored_size);
    unsigned size_class = cpir_class_of(page_size, pages);
    uint32_t first = node->file.first_page - encoder->classes[size_class].first;
    encoder->misplaced |= first + pages > encoder->classes[size_class].count;
    uint64_t *page = &encoder->last.page[size_class], *offset = &encoder->last.offset[size_class];
    cpir_column_put_change(column, page, first);
    /* Most files start a page, or follow the last. */
    cpir_column_put_number(column, node->file.offset == 0         ? 0
                                   : node->file.offset == *offset ? 1
                                                                  : node->file.offset + 1);
    *page += pages - 1;
    *offset = node->file.offset + node->file.stored_size - (pages - 1) * page_size;
}

static void put_file(struct encoder *encoder, const struct cpir_node *node)
{
    put_number(encoder, CPIR_COLUMN_SIZES, node->size);
    if (node->size > 0) {
        uint8_t content[sizeof node->file.content];
        cpir_put_number(content, sizeof content, node->file.content);
        cpir_column_put(&encoder->columns[CPIR_COLUMN_CONTENTS], content, sizeof content);
        cpir_column_put_change(&encoder->columns[CPIR_COLUMN_FORMS], &encoder->last.compressed_in,
                               node->file.compressed_in);
        if (node->file.compressed_in != 0)
            put_frames(encoder, node);
    }
    if (cpir_has_pages(encoder->manifest, node))
        put_place(encoder, node);
}

static void put_time(struct cpir_column *column, struct cpir_last_time *last, struct timespec time)
{
    cpir_column_put_change(column, &last->seconds, (uint64_t)time.tv_sec);
    cpir_column_put_change(column, &last->nanoseconds, (uint64_t)time.tv_nsec);
}

static void put_xattrs(struct encoder *encoder, const struct cpir_node *node)
{
    struct cpir_bytes xattrs = cpir_xattrs_of(encoder->catalog, node);
    if (xattrs.size == 0)
        return;
    put_number(encoder, CPIR_COLUMN_XATTRS, encoder->count - 1 - encoder->last.with_xattrs);
    encoder->last.with_xattrs = encoder->count;
    cpir_column_put(&encoder->columns[CPIR_COLUMN_XATTRS], xattrs.data, xattrs.size);
}

static void put_node(struct encoder *encoder, uint32_t id, uint64_t usual_inode)
{
    const struct cpir_node *node = &encoder->catalog->nodes[id];
    encoder->numbers[id] = ++encoder->count;
    put_number(encoder, CPIR_COLUMN_MODES, node->mode);
    put_number(encoder, CPIR_COLUMN_INODES, node->inode == usual_inode ? 0 : node->inode);
    put_number(encoder, CPIR_COLUMN_OWNERS, node->uid);
    put_number(encoder, CPIR_COLUMN_OWNERS, node->gid);
    put_time(&encoder->columns[CPIR_COLUMN_MTIMES], &encoder->last.mtime, node->mtime);
    put_time(&encoder->columns[CPIR_COLUMN_CTIMES], &encoder->last.ctime, node->ctime);
    put_xattrs(encoder, node);
    if (S_ISREG(node->mode))
        put_file(encoder, node);
    if (S_ISLNK(node->mode))
        cpir_column_put(&encoder->columns[CPIR_COLUMN_TARGETS],
                        cpir_link_target(encoder->catalog, node), node->size + 1);
}

static bool put_directory(void *context, uint32_t id)
{
    struct encoder *encoder = context;
    const struct cpir_node *directory = &encoder->catalog->nodes[id];
    put_number(encoder, CPIR_COLUMN_SIZES, directory->directory.entry_count);
    for (size_t i = 0; i < directory->directory.entry_count; i++) {
        const struct cpir_entry *entry = cpir_entry_at(encoder->catalog, directory, i);
        const char *name = cpir_entry_name(encoder->catalog, entry);
        cpir_column_put(&encoder->columns[CPIR_COLUMN_NAMES], name, strlen(name) + 1);
        if (encoder->numbers[entry->node] == 0) {
            put_node(encoder, entry->node, cpir_inode_number(directory->inode, name));
        } else {
            put_number(encoder, CPIR_COLUMN_MODES, 0);
            cpir_column_put_change(&encoder->columns[CPIR_COLUMN_LINKS], &encoder->last.link,
                                   encoder->numbers[entry->node] - 1);
        }
    }
    return true;
}

bool cpir_format2_encode_catalog(const struct cpir_catalog *catalog,
                                 const struct cpir_manifest *manifest, struct cpir_buffer *plain,
                                 struct cpir_error *error)
{
    CPIR_FREED uint32_t *numbers = cpir_alloc(catalog->node_count, sizeof *numbers);
    struct encoder encoder = {.catalog = catalog, .manifest = manifest, .numbers = numbers};
    struct cpir_column *columns = encoder.columns;
    for (unsigned i = 0; i < CPIR_SIZE_CLASSES; i++)
        encoder.classes[i] = cpir_class_pages(manifest, i, i);
    for (size_t i = 0; i < catalog->segment_count; i++) {
        cpir_column_put(&columns[CPIR_COLUMN_SEGMENTS], &catalog->segment_keys[i],
                        sizeof *catalog->segment_keys);
        put_number(&encoder, CPIR_COLUMN_SEGMENTS, catalog->segment_bytes[i]);
    }
    cpir_column_put(&columns[CPIR_COLUMN_PAGE_HASHES], catalog->page_hashes,
                    catalog->page_count * sizeof *catalog->page_hashes);
    struct cpir_bytes dictionary = cpir_dictionary_bytes(catalog->dictionary);
    cpir_column_put(&columns[CPIR_COLUMN_DICTIONARY], dictionary.data, dictionary.size);
    cpir_column_put(&columns[CPIR_COLUMN_SETTINGS], catalog->settings.data, catalog->settings.size);
    put_node(&encoder, CPIR_ROOT, CPIR_ROOT_INODE);
    cpir_each_directory(catalog, put_directory, &encoder);
    cpir_lists_put(catalog, &columns[CPIR_COLUMN_LISTS]);
    /* A reader follows by difference only if it encodes the same bytes, and 0.2.0 has no lists. */
    size_t count = columns[CPIR_COLUMN_LISTS].size > 0 ? CPIR_CATALOG_COLUMNS : CPIR_COLUMN_LISTS;
    return cpir_columns_join(columns, count, plain, error) &&
           (!encoder.misplaced || CPIR_FAIL(error, "a file lies outside its size class"));
}
