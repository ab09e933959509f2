#include "drive/catalog/lists.h"

#include <stdlib.h>

#include "base/json.h"
#include "drive/catalog/catalog.h"

#define LEAST_BATCH "least_batch"
#define LARGEST_SETTINGS (4 * CPIR_KIB) /* that are parsed */
#define MOST_STEPS (16 * (size_t)CPIR_MOST_LISTED)
#define SLOTS (2 * (size_t)CPIR_MOST_LISTED)

void cpir_lists_free(struct cpir_lists *lists)
{
    free(lists->rows);
    free(lists->members);
    *lists = (struct cpir_lists){0};
}

void cpir_lists_add_row(struct cpir_lists *lists, uint32_t node, bool leads)
{
    lists->rows =
        cpir_grow(lists->rows, &lists->row_capacity, lists->row_count + 1, sizeof *lists->rows);
    lists->rows[lists->row_count++] =
        (struct cpir_list_row){.node = node, .first = lists->member_count, .leads = leads};
}

void cpir_lists_add_member(struct cpir_lists *lists, uint32_t node)
{
    lists->members = cpir_grow(lists->members, &lists->member_capacity, lists->member_count + 1,
                               sizeof *lists->members);
    lists->members[lists->member_count++] = node;
    lists->rows[lists->row_count - 1].count++;
}

static int by_inode(const void *a, const void *b, void *context)
{
    const struct cpir_node *nodes = context;
    return cpir_compare(nodes[((const struct cpir_list_row *)a)->node].inode,
                        nodes[((const struct cpir_list_row *)b)->node].inode);
}

void cpir_lists_finish(struct cpir_lists *lists, const struct cpir_catalog *catalog)
{
    if (lists->row_count > 0)
        qsort_r(lists->rows, lists->row_count, sizeof *lists->rows, by_inode, catalog->nodes);
}

const struct cpir_list_row *cpir_list_row_of(const struct cpir_catalog *catalog, uint64_t inode)
{
    for (size_t low = 0, high = catalog->lists.row_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        const struct cpir_list_row *row = &catalog->lists.rows[middle];
        if (catalog->nodes[row->node].inode == inode)
            return row;
        if (catalog->nodes[row->node].inode < inode)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

/* `slots` is a hash table of places in the list, plus 1. */
static void add_once(struct cpir_list *list, uint16_t slots[], uint32_t node)
{
    size_t slot = (node * 0x9e3779b1U >> 16) % SLOTS;
    for (; slots[slot] != 0; slot = (slot + 1) % SLOTS)
        if (list->nodes[slots[slot] - 1] == node)
            return;
    list->nodes[list->count++] = node;
    slots[slot] = (uint16_t)list->count;
}

struct cpir_list cpir_list_of(const struct cpir_catalog *catalog, uint32_t node)
{
    const struct cpir_list_row *row = cpir_list_row_of(catalog, catalog->nodes[node].inode);
    if (row == NULL || row->node != node || !row->leads)
        return (struct cpir_list){0};
    struct cpir_list list = {cpir_alloc(CPIR_MOST_LISTED, sizeof *list.nodes), 0};
    uint16_t slots[SLOTS] = {0};
    add_once(&list, slots, node);
    for (size_t next = 0, steps = 0; next < list.count && steps < MOST_STEPS; next++) {
        row = cpir_list_row_of(catalog, catalog->nodes[list.nodes[next]].inode);
        for (size_t i = 0; row != NULL && i < row->count && list.count < CPIR_MOST_LISTED;
             i++, steps++)
            add_once(&list, slots, catalog->lists.members[row->first + i]);
    }
    uint32_t *fitted = realloc(list.nodes, cpir_max(list.count, 1) * sizeof *list.nodes);
    return (struct cpir_list){fitted != NULL ? fitted : list.nodes, list.count};
}

/* What is no JSON object counts as an empty one. */
static json_t *settings_of(const struct cpir_catalog *catalog)
{
    struct cpir_buffer text = catalog->settings;
    json_auto_t *settings = text.size > 0 && text.size <= LARGEST_SETTINGS
                                ? json_loadb((const char *)text.data, text.size, 0, NULL)
                                : NULL;
    return json_is_object(settings) ? json_incref(settings) : json_object();
}

uint64_t cpir_least_batch(const struct cpir_catalog *catalog)
{
    json_auto_t *settings = settings_of(catalog);
    json_int_t bytes = json_integer_value(json_object_get(settings, LEAST_BATCH));
    return bytes < 0 ? 0 : cpir_min((uint64_t)bytes, CPIR_MAX_LEAST_BATCH);
}

void cpir_set_least_batch(struct cpir_catalog *catalog, uint64_t bytes)
{
    json_auto_t *settings = settings_of(catalog);
    if (bytes > 0)
        cpir_json_count(settings, LEAST_BATCH, cpir_min(bytes, CPIR_MAX_LEAST_BATCH));
    else
        json_object_del(settings, LEAST_BATCH);
    CPIR_FREED char *text = json_dumps(settings, JSON_COMPACT | JSON_SORT_KEYS);
    cpir_buffer_free(&catalog->settings);
    if (text != NULL && json_object_size(settings) > 0)
        catalog->settings = cpir_copy_bytes(cpir_bytes_of_text(text));
}
