#include "owner/reuse/reuse.h"

#include <stdlib.h>

#include "owner/change/history.h"
#include "owner/pack/compress.h"
#include "owner/reuse/contents.h"
#include "owner/reuse/old_files.h"
#include "owner/tree.h"

enum reading {
    NOT_TRIED,
    READABLE,
    UNREADABLE,
};

struct reuser {
    struct cpir_transaction *transaction;
    struct cpir_catalog *next;
    const struct cpir_manifest *manifest; /* of the earlier generation in hand */
    struct cpir_catalog catalog;
    enum reading *readings; /* of its segments */
    struct cpir_error *error;
    bool failed;
};

static bool can_decompress(struct reuser *reuser, const struct cpir_node *file)
{
    struct cpir_bytes its = cpir_dictionary_bytes(reuser->catalog.dictionary);
    struct cpir_bytes ours = cpir_dictionary_bytes(reuser->next->dictionary);
    if (file->file.frame_count == 0 || file->size > CPIR_LARGEST_WITH_DICTIONARY || its.size == 0)
        return true;
    if (ours.size == 0)
        reuser->next->dictionary = cpir_dictionary_hold(reuser->catalog.dictionary);
    return ours.size == 0 || (ours.size == its.size && memcmp(ours.data, its.data, its.size) == 0);
}

/* No reader has needed the segment since its files left, so it may have been lost unnoticed, and
 * the source may hold the last good copy. If the loaded generation lists it, it is too late to go
 * on without it. */
static bool reads_back(struct reuser *reuser, size_t index, bool is_listed)
{
    if (reuser->readings[index] == NOT_TRIED && reuser->transaction->lease != NULL &&
        !reuser->failed) {
        CPIR_SCOPED(cpir_fetched_shares_free) struct cpir_fetched_shares shares = {0};
        bool ok =
            cpir_stores_read_shares(&reuser->transaction->owned.stores, reuser->manifest,
                                    &reuser->manifest->segments[index], &shares, reuser->error);
        reuser->readings[index] = ok ? READABLE : UNREADABLE;
        reuser->failed = !ok && is_listed;
    }
    return reuser->readings[index] != UNREADABLE;
}

/* Sets where the file starts in the loaded generation, which must list its segments in a row. */
static bool find_pages(struct reuser *reuser, const struct cpir_node *file, uint32_t *first_page)
{
    const struct cpir_manifest *earlier = reuser->manifest;
    struct cpir_manifest *loaded = &reuser->transaction->owned.manifest;
    const struct cpir_segment *first = cpir_segment_of(earlier, file->file.first_page);
    uint64_t end = file->file.first_page + cpir_pages_of_file(earlier, file->file.stored_size);
    uint32_t shift = 0; /* modulo 2^32 */
    for (size_t i = (size_t)(first - earlier->segments);
         i < earlier->segment_count && earlier->segments[i].first_page < end; i++) {
        const struct cpir_segment *segment = &earlier->segments[i];
        const struct cpir_segment *listed = cpir_segment_named(loaded, &segment->salt, i);
        uint32_t page = listed != NULL ? listed->first_page : loaded->page_count;
        struct cpir_error ignored;
        if (segment == first)
            shift = page - segment->first_page;
        if (page != segment->first_page + shift || !reads_back(reuser, i, listed != NULL))
            return false;
        if (listed == NULL &&
            !(cpir_transaction_may_use(reuser->transaction, earlier, segment, &ignored) &&
              cpir_copy_segment(loaded, &reuser->transaction->owned.catalog, earlier,
                                &reuser->catalog, i, &ignored)))
            return false;
    }
    *first_page = file->file.first_page + shift;
    return true;
}

static void take_place(struct reuser *reuser, struct cpir_node *node, const struct cpir_node *same)
{
    uint32_t first_page = 0;
    if (!can_decompress(reuser, same) ||
        (cpir_has_pages(reuser->manifest, same) && !find_pages(reuser, same, &first_page)))
        return;
    node->file = same->file;
    node->file.first_page = first_page;
    if (same->file.frame_count == 0)
        return;
    node->file.frame_count = 0;
    node->file.stored_size = 0;
    for (size_t i = 0; i < same->file.frame_count; i++) {
        const struct cpir_frame *frame = &reuser->catalog.frames[same->file.first_frame + i];
        cpir_catalog_add_frame(reuser->next, node, frame->index,
                               frame->end - node->file.stored_size);
    }
}

static void place_files(struct reuser *reuser, const struct cpir_returning_file files[],
                        size_t count)
{
    const struct cpir_manifest *earlier = reuser->manifest,
                               *loaded = &reuser->transaction->owned.manifest;
    struct cpir_error ignored; /* the files are then uploaded */
    if (cpir_can_share_segments(earlier, loaded) &&
        cpir_owned_read_catalog(&reuser->transaction->owned, earlier, &reuser->catalog, &ignored)) {
        CPIR_FREED enum reading *readings =
            cpir_alloc(earlier->segment_count + 1, sizeof *readings);
        reuser->readings = readings;
        CPIR_CONTENTS contents = cpir_contents_of(&reuser->catalog, &reuser->catalog, earlier);
        for (const struct cpir_returning_file *file = files; file < files + count; file++) {
            const struct cpir_node *same =
                cpir_find_same(&contents, &reuser->catalog, earlier, file->node->size, file->id);
            if (same != NULL && file->node->file.first_page == CPIR_UNPLACED)
                take_place(reuser, file->node, same);
        }
    }
    cpir_catalog_free(&reuser->catalog);
}

static int newest_first(const void *left, const void *right)
{
    const struct cpir_returning_file *a = left, *b = right;
    return a->generation != b->generation ? cpir_compare(b->generation, a->generation)
                                          : (a->node > b->node) - (a->node < b->node);
}

bool cpir_reuse(struct cpir_transaction *transaction, struct cpir_catalog *next,
                struct cpir_returning_file files[], size_t count, struct cpir_error *error)
{
    if (count == 0)
        return true;
    qsort(files, count, sizeof *files, newest_first);
    CPIR_HISTORY history = cpir_history_start(&transaction->owned.stores);
    struct reuser reuser = {
        .transaction = transaction, .next = next, .manifest = &history.manifest, .error = error};
    struct cpir_error ignored;
    for (size_t first = 0, end = 0; first < count && cpir_history_step(&history, &ignored);
         first = end) {
        while (end < count && files[end].generation > history.next.number)
            end++;
        if (end > first)
            place_files(&reuser, files + first, end - first);
    }
    if (reuser.failed)
        cpir_error_add_line(error, "Run cpirfs repair first.");
    return !reuser.failed;
}
