#include "owner/lists/make_lists.h"

#include <stdlib.h>

#include "client/planning/batch.h"
#include "client/planning/page_numbers.h"
#include "owner/lists/known_references.h"
#include "owner/lists/read_with.h"
#include "owner/lists/web_files.h"

#define MOST_SAMPLES 1000 /* of pages, for the least batch */

/* That `node` loads `member`; or, if they are the same, that it leads. */
struct link {
    uint32_t node, member;
    size_t order;
};

struct maker {
    const struct cpir_catalog *catalog;
    struct cpir_known_references *known;
    struct link *links;
    size_t count, capacity;
};

static void add_link(void *context, uint32_t node, uint32_t member)
{
    struct maker *maker = context;
    maker->links =
        cpir_grow(maker->links, &maker->capacity, maker->count + 1, sizeof *maker->links);
    maker->links[maker->count] = (struct link){node, member, maker->count};
    maker->count++;
}

static void add_web_file(void *context, const struct cpir_web_file *file)
{
    struct maker *maker = context;
    if (file->markup == CPIR_HTML)
        add_link(maker, file->node, file->node);
    const char *known = cpir_known_references_find(maker->known, file->markup,
                                                   &maker->catalog->nodes[file->node].file.digest);
    CPIR_FREED char *lines = cpir_copy_string(known != NULL ? known : "");
    for (char *rest = lines, *line; (line = strsep(&rest, "\n")) != NULL && rest != NULL;) {
        CPIR_FREED char *path = cpir_reference_path(file->path, line);
        uint32_t member = path != NULL ? cpir_web_file_at(maker->catalog, path) : CPIR_NO_NODE;
        if (member != CPIR_NO_NODE && member != file->node)
            add_link(maker, file->node, member);
    }
}

static int by_node(const void *left, const void *right)
{
    const struct link *a = left, *b = right;
    return a->node != b->node ? cpir_compare(a->node, b->node) : cpir_compare(a->order, b->order);
}

/* Lists name files by their inodes. Names can be made up whose inodes are equal. */
static bool *find_ambiguous(const struct cpir_catalog *catalog)
{
    bool *is_ambiguous = cpir_alloc(catalog->node_count, sizeof *is_ambiguous);
    CPIR_FREED uint32_t *ids = cpir_nodes_by_inode(catalog);
    for (size_t i = 1; i < catalog->node_count; i++)
        if (catalog->nodes[ids[i - 1]].inode == catalog->nodes[ids[i]].inode)
            is_ambiguous[ids[i - 1]] = is_ambiguous[ids[i]] = true;
    return is_ambiguous;
}

/* A file with several paths loads what it does under any of them. */
static void make_rows(struct maker *maker, struct cpir_lists *lists)
{
    qsort(maker->links, maker->count, sizeof *maker->links, by_node);
    CPIR_FREED bool *is_ambiguous = find_ambiguous(maker->catalog);
    /* For each node, how many rows there were when it last became a member. */
    CPIR_FREED size_t *listed_at = cpir_alloc(maker->catalog->node_count, sizeof *listed_at);
    for (const struct link *link = maker->links; link < maker->links + maker->count; link++) {
        if (link == maker->links || link->node != link[-1].node)
            cpir_lists_add_row(lists, link->node, false);
        struct cpir_list_row *row = &lists->rows[lists->row_count - 1];
        if (link->member == link->node) {
            row->leads = true;
        } else if (!is_ambiguous[link->member] && listed_at[link->member] != lists->row_count &&
                   row->count < CPIR_MOST_LISTED) {
            listed_at[link->member] = lists->row_count;
            cpir_lists_add_member(lists, link->member);
        }
    }
    cpir_lists_finish(lists, maker->catalog);
}

static int by_number(const void *a, const void *b)
{
    return cpir_compare(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* The batch that nine lists in ten fit, for a reader with the default options. Rows are in the
 * order of hashes, so the first are a fair sample, which a new page changes little. */
static uint64_t least_batch(const struct cpir_manifest *manifest,
                            const struct cpir_catalog *catalog)
{
    CPIR_SCOPED(cpir_options_free) struct cpir_options options = cpir_default_options();
    options.pad = CPIR_PAD_VISIT;
    struct cpir_census census = cpir_census_of(manifest, catalog);
    struct cpir_sections sections;
    struct cpir_error ignored;
    if (manifest->page_count == 0 ||
        !cpir_sections_init(&sections, manifest, &census, &options, &ignored))
        return 0;
    uint64_t lanes[MOST_SAMPLES];
    size_t count = 0;
    for (size_t i = 0; i < catalog->lists.row_count && count < MOST_SAMPLES; i++) {
        CPIR_LIST list = cpir_list_of(catalog, catalog->lists.rows[i].node);
        CPIR_SCOPED(cpir_page_numbers_free)
        struct cpir_page_numbers pages =
            cpir_pages_of_list(manifest, catalog, list.nodes, list.count, sections.of[0].widest);
        if (pages.count > 0)
            lanes[count++] = cpir_batch_shape(&sections, pages.of, pages.count, 0).lanes;
    }
    qsort(lanes, count, sizeof *lanes, by_number);
    return count > 0 ? lanes[cpir_divide_up(9 * count, 10) - 1] * cpir_page_size(manifest) : 0;
}

static void read_unknown(const struct cpir_manifest *manifest, const struct cpir_catalog *catalog,
                         struct cpir_file_source files, struct cpir_known_references *known)
{
    CPIR_FREED uint8_t *markups = cpir_markups_of_nodes(catalog);
    CPIR_FREED uint32_t *order = cpir_files_by_place(catalog, manifest);
    for (const uint32_t *id = order; *id != CPIR_NO_NODE; id++) {
        const struct cpir_node *node = &catalog->nodes[*id];
        if (cpir_unknown_markups(known, markups[*id], &node->file.digest) == 0)
            continue;
        struct cpir_error ignored;
        CPIR_FREED uint8_t *content = cpir_alloc(node->size, 1);
        if (files.read(files.context, *id, 0, content, node->size, &ignored))
            cpir_known_references_learn(known, markups[*id], &node->file.digest,
                                        (struct cpir_bytes){content, node->size});
    }
}

void cpir_make_lists(const struct cpir_manifest *manifest, struct cpir_catalog *catalog,
                     struct cpir_file_source files)
{
    CPIR_KNOWN_REFERENCES known = cpir_known_references_load(catalog);
    struct maker maker = {.catalog = catalog, .known = &known};
    bool has_lists = cpir_features_of(manifest).lists;
    if (has_lists && cpir_has_web_pages(catalog)) {
        read_unknown(manifest, catalog, files, &known);
        cpir_each_web_file(catalog, add_web_file, &maker);
    }
    if (has_lists)
        cpir_each_read_with(catalog, add_link, &maker);
    cpir_known_references_save(&known, false, catalog);
    cpir_lists_free(&catalog->lists);
    if (maker.count > 0)
        make_rows(&maker, &catalog->lists);
    cpir_set_least_batch(catalog, maker.count > 0 ? least_batch(manifest, catalog) : 0);
    free(maker.links);
}

static void note_list(void *has_any, uint32_t node, uint32_t member)
{
    *(bool *)has_any |= node == member;
}

bool cpir_lacks_lists(const struct cpir_manifest *manifest, const struct cpir_catalog *catalog)
{
    if (catalog->node_count == 0 || catalog->lists.row_count > 0 ||
        !cpir_features_of(manifest).lists)
        return false;
    bool has_any = cpir_has_web_pages(catalog);
    cpir_each_read_with(catalog, note_list, &has_any);
    return has_any;
}
