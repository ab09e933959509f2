/* The column of lists. Members go by their inodes, which no other file shifts, or by their place
 * in the row before, since neighbouring pages load much the same. */
#include "drive/catalog/format2.h"

#include "base/encoding.h"

#define INODE_SIZE 8

struct encoder {
    const struct cpir_catalog *catalog;
    struct cpir_column *column;
    const struct cpir_list_row *last;
    uint32_t *places; /* of each node in that row, plus 1; or 0 */
    bool *is_met;
    uint64_t skipped;
};

static void put_members(struct encoder *encoder, const struct cpir_list_row *row)
{
    const struct cpir_catalog *catalog = encoder->catalog;
    const uint32_t *members = catalog->lists.members;
    for (size_t i = row->first; i < row->first + row->count; i++) {
        uint8_t inode[INODE_SIZE];
        cpir_put_number(inode, sizeof inode, catalog->nodes[members[i]].inode);
        cpir_column_put_number(encoder->column, encoder->places[members[i]]);
        if (encoder->places[members[i]] == 0)
            cpir_column_put(encoder->column, inode, sizeof inode);
    }
    for (uint32_t i = 0; encoder->last != NULL && i < encoder->last->count; i++)
        encoder->places[members[encoder->last->first + i]] = 0;
    for (uint32_t i = 0; i < row->count; i++)
        encoder->places[members[row->first + i]] = i + 1;
    encoder->last = row;
}

static bool put_directory(void *context, uint32_t id)
{
    struct encoder *encoder = context;
    const struct cpir_catalog *catalog = encoder->catalog;
    for (size_t i = 0; i < catalog->nodes[id].directory.entry_count; i++) {
        uint32_t node = cpir_entry_at(catalog, &catalog->nodes[id], i)->node;
        if (encoder->is_met[node])
            continue;
        encoder->is_met[node] = true;
        const struct cpir_list_row *row = cpir_list_row_of(catalog, catalog->nodes[node].inode);
        if (row == NULL || row->node != node) {
            encoder->skipped++;
            continue;
        }
        cpir_column_put_number(encoder->column, encoder->skipped);
        cpir_column_put_number(encoder->column, 2 * (uint64_t)row->count + row->leads);
        put_members(encoder, row);
        encoder->skipped = 0;
    }
    return true;
}

void cpir_lists_put(const struct cpir_catalog *catalog, struct cpir_column *column)
{
    if (catalog->lists.row_count == 0)
        return;
    CPIR_FREED uint32_t *places = cpir_alloc(catalog->node_count, sizeof *places);
    CPIR_FREED bool *is_met = cpir_alloc(catalog->node_count, sizeof *is_met);
    struct encoder encoder = {catalog, column, NULL, places, is_met, .skipped = 1 /* the root */};
    cpir_each_directory(catalog, put_directory, &encoder);
}

static bool is_file(const struct cpir_catalog *catalog, uint64_t id)
{
    return id < catalog->node_count && S_ISREG(catalog->nodes[id].mode);
}

static uint32_t take_member(struct cpir_cursor *column, const struct cpir_catalog *catalog,
                            const uint32_t by_inode[], struct cpir_list_row last)
{
    uint64_t place = cpir_cursor_number(column, last.count);
    if (place > 0)
        return catalog->lists.members[last.first + place - 1];
    struct cpir_bytes inode = cpir_cursor_take(column, INODE_SIZE);
    uint32_t node = cpir_find_inode(catalog, by_inode, cpir_get_number(inode.data, inode.size));
    *column->ok &= is_file(catalog, node);
    return node;
}

void cpir_lists_take(struct cpir_cursor *column, struct cpir_catalog *catalog)
{
    if (column->rest.size == 0)
        return;
    struct cpir_lists *lists = &catalog->lists;
    CPIR_FREED uint32_t *by_inode = cpir_nodes_by_inode(catalog);
    struct cpir_list_row last = {0};
    for (uint64_t id = 0; *column->ok && column->rest.size > 0; id++) {
        id += cpir_cursor_number(column, UINT32_MAX);
        uint64_t code = cpir_cursor_number(column, 2 * CPIR_MOST_LISTED + 1);
        *column->ok &= is_file(catalog, id);
        cpir_lists_add_row(lists, (uint32_t)id, code % 2 == 1);
        for (uint64_t left = code / 2; left > 0 && *column->ok; left--)
            cpir_lists_add_member(lists, take_member(column, catalog, by_inode, last));
        last = lists->rows[lists->row_count - 1];
    }
    if (*column->ok)
        cpir_lists_finish(lists, catalog);
    else
        cpir_lists_free(lists);
}
