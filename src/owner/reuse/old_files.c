#include "owner/reuse/old_files.h"

#include <stdlib.h>

#include "base/log.h"
#include "base/units.h"
#include "owner/change/class_order.h"
#include "owner/change/history.h"
#include "owner/change/loss.h"
#include "owner/change/stored_files.h"
#include "owner/pack/placer.h"
#include "owner/reuse/contents.h"
#include "owner/source/source.h"
#include "owner/tree.h"
#include "pir/banawan_ulukus.h"

/* Without digests, a file of several pages is named by these, so new pages give it a new name. */
static struct cpir_contents contents_that_stay(const struct cpir_manifest *loaded,
                                               const struct cpir_manifest *next,
                                               const struct cpir_catalog *tree)
{
    uint64_t largest = cpir_features_of(next).digests || loaded->share_size == next->share_size
                           ? UINT64_MAX
                           : cpir_min(cpir_page_size(loaded), cpir_page_size(next));
    struct cpir_contents contents = {0};
    for (uint32_t id = 0; id < tree->node_count; id++) {
        const struct cpir_node *node = &tree->nodes[id];
        if (S_ISREG(node->mode) &&
            (node->file.first_page != CPIR_UNPLACED || node->size <= largest))
            cpir_contents_add(&contents, cpir_content_name(node, id));
    }
    cpir_contents_sort(&contents);
    return contents;
}

static int by_name_and_place(const void *left, const void *right)
{
    const struct cpir_file_ref *a = left, *b = right;
    return a->name != b->name ? cpir_compare(a->name, b->name)
           : a->run != b->run ? cpir_compare(a->run, b->run)
                              : cpir_compare(a->page, b->page);
}

static void drop_repeats(struct cpir_file_refs *files)
{
    if (files->count == 0)
        return;
    qsort(files->all, files->count, sizeof *files->all, by_name_and_place);
    size_t kept = 1;
    for (size_t i = 1; i < files->count; i++)
        if (by_name_and_place(&files->all[kept - 1], &files->all[i]) != 0)
            files->all[kept++] = files->all[i];
    files->count = kept;
}

static void add_generation(const struct cpir_transaction *transaction, struct cpir_older generation,
                           const struct cpir_contents *staying, struct cpir_file_refs *files)
{
    const struct cpir_manifest *loaded = &transaction->owned.manifest;
    uint32_t page = 0;
    for (uint32_t id = 0; id < generation.catalog->node_count; id++) {
        const struct cpir_node *node = &generation.catalog->nodes[id];
        if (!cpir_has_pages(generation.manifest, node) || node->size == 0 ||
            node->file.first_page == CPIR_UNPLACED ||
            cpir_contents_find(staying, cpir_content_name(node, id)) != NULL)
            continue;
        const struct cpir_file_ref own = cpir_file_ref_of(generation.manifest, node);
        const struct cpir_file_ref *carried = cpir_carried_find(&transaction->carried, node);
        if (carried != NULL && cpir_file_ref_locate(carried, loaded, &page))
            cpir_file_refs_add(files, *carried);
        if (cpir_file_ref_locate(&own, loaded, &page))
            cpir_file_refs_add(files, own);
    }
    drop_repeats(files);
}

bool cpir_find_old_files(const struct cpir_transaction *transaction, uint64_t keep,
                         const struct cpir_manifest *next, const struct cpir_catalog *tree,
                         struct cpir_file_refs *files, struct cpir_error *error)
{
    const struct cpir_owned_drive *owned = &transaction->owned;
    if (owned->manifest.segment_count == 0)
        return true;
    CPIR_CONTENTS staying = contents_that_stay(&owned->manifest, next, tree);
    add_generation(transaction, (struct cpir_older){&owned->manifest, &owned->catalog}, &staying,
                   files);
    CPIR_HISTORY history = cpir_history_start(&owned->stores);
    history.next = cpir_parent_of(&owned->stores, &owned->manifest);
    for (uint64_t count = 1; count < keep && cpir_history_step(&history, error); count++) {
        CPIR_SCOPED(cpir_catalog_free) struct cpir_catalog catalog = {0};
        struct cpir_error ignored; /* damage to the history must not hold up a change */
        if (cpir_stores_read_catalog(&owned->stores, &history.manifest, &catalog, &ignored))
            add_generation(transaction, (struct cpir_older){&history.manifest, &catalog}, &staying,
                           files);
    }
    return !history.is_cut_short;
}

bool *cpir_segments_of_files(const struct cpir_file_refs *files,
                             const struct cpir_manifest *manifest)
{
    bool *used = cpir_alloc(manifest->segment_count + 1, sizeof *used);
    uint32_t page = 0;
    for (size_t i = 0; i < files->count; i++)
        if (cpir_file_ref_locate(&files->all[i], manifest, &page))
            cpir_mark_segments(manifest, page, files->all[i].stored_size, used);
    return used;
}

bool cpir_can_share_segments(const struct cpir_manifest *loaded, const struct cpir_manifest *next)
{
    return loaded->format == next->format && loaded->share_size == next->share_size &&
           !cpir_features_of(loaded).page_per_file && !cpir_features_of(next).page_per_file;
}

static int largest_first(const void *left, const void *right)
{
    const struct cpir_file_ref *a = left, *b = right;
    return a->stored_size != b->stored_size ? cpir_compare(b->stored_size, a->stored_size)
                                            : by_name_and_place(a, b);
}

static bool paper_fits(const struct cpir_manifest *manifest, uint64_t pages)
{
    uint64_t rows = 0;
    struct cpir_error ignored;
    return pages > 0 && cpir_banawan_ulukus_rows(manifest->code.n, pages, &rows, &ignored);
}

/* Under the layout "files", a carried file is one more of the paper's files. It neither enlarges
 * the pages nor takes the paper's scheme from a drive that is small enough for it. */
void cpir_choose_carried(struct cpir_file_refs *files, const struct cpir_manifest *next,
                         uint64_t tree_files)
{
    if (files->count == 0)
        return;
    qsort(files->all, files->count, sizeof *files->all, largest_first);
    bool page_per_file = cpir_features_of(next).page_per_file;
    bool keeps_paper = page_per_file && paper_fits(next, tree_files);
    size_t kept = 0, left_out = 0;
    uint64_t last_name = 0;
    for (size_t i = 0; i < files->count; i++) {
        const struct cpir_file_ref file = files->all[i];
        if (i > 0 && file.name == last_name)
            continue;
        last_name = file.name;
        if (kept == CPIR_MOST_CARRIED ||
            (page_per_file && file.stored_size > cpir_page_size(next)) ||
            (keeps_paper && !paper_fits(next, tree_files + kept + 1)))
            left_out++;
        else
            files->all[kept++] = file;
    }
    files->count = kept;
    if (left_out > 0)
        cpir_log_warning(
            "the new pages have no place for %s; a reader who has one open can read "
            "no further",
            cpir_count_text(left_out, "replaced or removed file", "replaced or removed files")
                .text);
}

/* The tree was compared with nothing, so it does not yet say which contents stay. */
static void name_unchanged(const struct cpir_catalog *old, struct cpir_catalog *tree)
{
    CPIR_FREED uint32_t *by_inode = cpir_nodes_by_inode(old);
    for (struct cpir_node *node = tree->nodes; node < tree->nodes + tree->node_count; node++) {
        uint32_t same = cpir_find_inode(old, by_inode, node->inode);
        if (S_ISREG(node->mode) && node->file.content == 0 && same != CPIR_NO_NODE &&
            S_ISREG(old->nodes[same].mode) && cpir_same_stamps(node, &old->nodes[same]))
            node->file.content = old->nodes[same].file.content;
    }
}

/* New segments avoid the names of the loaded ones. Those that are out of the way are found in the
 * stores, and not uploaded again. */
static void drop_other_segments(struct cpir_owned_drive *owned, const struct cpir_file_refs *files)
{
    CPIR_FREED bool *others = cpir_segments_of_files(files, &owned->manifest);
    for (size_t i = 0; i < owned->manifest.segment_count; i++)
        others[i] = !others[i];
    cpir_drop_segments(&owned->manifest, &owned->catalog, others);
}

bool cpir_plan_old_files(struct cpir_transaction *transaction, const struct cpir_manifest *next,
                         struct cpir_catalog *tree, struct cpir_file_refs *files,
                         struct cpir_error *error)
{
    bool fell_back =
        cpir_fall_back(&transaction->owned, &transaction->holdings, &transaction->carried);
    if (fell_back && transaction->owned.manifest.format == next->format)
        name_unchanged(&transaction->owned.catalog, tree);
    if (!cpir_find_old_files(transaction, UINT64_MAX, next, tree, files, error))
        return false;
    if (fell_back)
        drop_other_segments(&transaction->owned, files);
    uint64_t tree_files = 0, bytes = 0;
    cpir_count_files(tree, &tree_files, &bytes);
    if (!cpir_can_share_segments(&transaction->owned.manifest, next))
        cpir_choose_carried(files, next, tree_files);
    return true;
}

bool cpir_start_afresh(struct cpir_transaction *transaction, struct cpir_tree_size size,
                       struct cpir_manifest *next, struct cpir_catalog *tree,
                       struct cpir_file_refs *files, struct cpir_error *error)
{
    tree->frame_count = 0;
    cpir_dictionary_release(tree->dictionary);
    tree->dictionary = NULL;
    if (!cpir_choose_share_size(next, size, error) ||
        !cpir_plan_old_files(transaction, next, tree, files, error))
        return false;
    size.files += files->count; /* which the paper's scheme cuts its rows by */
    return cpir_choose_share_size(next, size, error);
}

/* A file on its way from the loaded generation's pages to the next one's. */
struct copy {
    struct cpir_file_ref ref;
    uint64_t start;        /* in bytes from the first page */
    struct cpir_node node; /* takes the new place; has no mode unless the file was read whole */
};

static int by_start(const void *a, const void *b)
{
    return cpir_compare(((const struct copy *)a)->start, ((const struct copy *)b)->start);
}

static bool copy_file(struct cpir_stored_files *stored, struct cpir_placer *placer,
                      struct copy *copy, uint8_t frame[CPIR_FRAME_SIZE], struct cpir_error *error)
{
    uint64_t size = copy->ref.stored_size;
    cpir_placer_begin(placer, size, cpir_origin(copy->ref.name, 0));
    for (uint64_t done = 0; done < size; done += CPIR_FRAME_SIZE) {
        struct cpir_bytes bytes = {frame, cpir_min(CPIR_FRAME_SIZE, size - done)};
        if (!cpir_stored_files_read_at(stored, copy->start + done, frame, bytes.size, error))
            return cpir_placer_end(placer, NULL, error); /* no reader can read it either */
        if (!cpir_placer_append(placer, bytes, error))
            return false;
    }
    copy->node = (struct cpir_node){.mode = S_IFREG, .file.stored_size = size};
    return cpir_placer_end(placer, &copy->node, error);
}

static bool carry(struct cpir_transaction *transaction, struct cpir_writer *writer,
                  struct cpir_manifest *next, const struct cpir_file_refs *files,
                  struct cpir_error *error)
{
    const struct cpir_manifest *loaded = &transaction->owned.manifest;
    CPIR_FREED struct copy *copies = cpir_alloc(files->count, sizeof *copies);
    size_t count = 0;
    uint32_t page = 0;
    for (const struct cpir_file_ref *ref = files->all; ref < files->all + files->count; ref++)
        if (cpir_file_ref_locate(ref, loaded, &page))
            copies[count++] =
                (struct copy){.ref = *ref, .start = page * cpir_page_size(loaded) + ref->offset};
    qsort(copies, count, sizeof *copies, by_start);

    CPIR_SCOPED(cpir_stored_files_free)
    struct cpir_stored_files stored = {.owned = &transaction->owned};
    CPIR_FREED uint8_t *frame = cpir_alloc(CPIR_FRAME_SIZE, 1);
    struct cpir_placer *placer = cpir_placer_new(writer, next);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = copy_file(&stored, placer, &copies[i], frame, error);
    ok = ok && cpir_placer_flush(placer, error) && cpir_writer_flush(writer, error);
    cpir_placer_free(placer);

    cpir_file_refs_free(&transaction->carried);
    for (size_t i = 0; ok && i < count; i++) {
        if (!S_ISREG(copies[i].node.mode))
            continue;
        struct cpir_file_ref ref = cpir_file_ref_of(next, &copies[i].node);
        ref.name = copies[i].ref.name;
        cpir_file_refs_add(&transaction->carried, ref);
        if (cpir_features_of(next).size_classes)
            cpir_classify_segments(next, &copies[i].node);
    }
    return ok;
}

bool cpir_keep_old_files(struct cpir_transaction *transaction, struct cpir_writer *writer,
                         struct cpir_manifest *next, const struct cpir_file_refs *files,
                         struct cpir_error *error)
{
    const struct cpir_manifest *loaded = &transaction->owned.manifest;
    if (files->count == 0)
        return true;
    if (!cpir_can_share_segments(loaded, next))
        return carry(transaction, writer, next, files, error);
    CPIR_FREED bool *used = cpir_segments_of_files(files, loaded);
    for (size_t i = 0; i < loaded->segment_count; i++)
        if (used[i] && cpir_segment_named(next, &loaded->segments[i].salt, i) == NULL &&
            !cpir_writer_keep(writer, i, error))
            return false;
    return true;
}
